// Package kubetest starts a real Kubernetes control plane on loopback, for tests: etcd, an API server
// that enforces RBAC, and the controllers that a test asks for. It has no nodes, so no pod ever runs.
//
// An API server takes seconds to start. Start one for a whole test, and give each subtest a namespace.
package kubetest

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	clientcmdapi "k8s.io/client-go/tools/clientcmd/api"
	"k8s.io/client-go/util/cert"
	"k8s.io/client-go/util/keyutil"
)

// patience is generous, for a machine that is busy with other tests.
const patience = 3 * time.Minute

// Options say what runs beside the API server.
type Options struct {
	// Controllers are names that kube-controller-manager's --controllers takes, such as deployment,
	// replicaset or horizontalpodautoscaling. Without any, it is not started.
	Controllers []string
	// ControllerFlags go to it too, such as --horizontal-pod-autoscaler-sync-period=1s.
	ControllerFlags []string
}

// Cluster runs until the test that started it ends.
type Cluster struct {
	// Kubeconfig is the path of the administrator's, and Config is what it holds.
	Kubeconfig string
	Config     *rest.Config

	dir       string
	etcd      string // its URL
	apiServer *process
}

// Require returns a program's path. Without the program the test is skipped, or fails when CI=true.
func Require(t testing.TB, program string) string {
	t.Helper()
	const missing = "%s is not on PATH; conda-forge has it in etcd, kubernetes-server, kubernetes-client or kubernetes-helm"
	path, err := exec.LookPath(program)
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatalf(missing, program)
	}
	if err != nil {
		t.Skipf(missing, program)
	}
	return path
}

// Start returns once the API server is ready.
func Start(t testing.TB, options Options) *Cluster {
	t.Helper()
	for _, program := range []string{"etcd", "kube-apiserver", "kube-controller-manager", "kubectl"} {
		Require(t, program)
	}
	c := &Cluster{dir: t.TempDir()}
	t.Cleanup(c.StopAPIServer)
	c.startEtcd(t)
	c.makeCredentials(t)
	retryOnPortClash(t, func() error {
		c.Config.Host = "https://" + freeAddress(t)
		return c.startAPIServer(t)
	})
	c.Kubeconfig = c.writeKubeconfig(t, "default", c.Config.BearerToken)
	if len(options.Controllers) > 0 {
		manager := spawn(t, c.dir, "kube-controller-manager", append([]string{
			"--kubeconfig=" + c.Kubeconfig, "--secure-port=0", "--leader-elect=false", "--flex-volume-plugin-dir=flex",
			"--controllers=" + strings.Join(options.Controllers, ","),
		}, options.ControllerFlags...)...)
		t.Cleanup(manager.kill)
	}
	return c
}

func (c *Cluster) startEtcd(t testing.TB) {
	t.Helper()
	retryOnPortClash(t, func() error {
		c.etcd = "http://" + freeAddress(t)
		peer := "http://" + freeAddress(t)
		etcd := spawn(t, c.dir, "etcd", "--data-dir="+t.TempDir(), "--unsafe-no-fsync",
			"--listen-client-urls="+c.etcd, "--advertise-client-urls="+c.etcd,
			"--listen-peer-urls="+peer, "--initial-advertise-peer-urls="+peer, "--initial-cluster=default="+peer)
		t.Cleanup(etcd.kill)
		return etcd.await(http.DefaultClient, c.etcd+"/health")
	})
}

func (c *Cluster) makeCredentials(t testing.TB) {
	t.Helper()
	certificate, key, err := cert.GenerateSelfSignedCertKey("127.0.0.1", nil, nil)
	check(t, err)
	signingKey, err := keyutil.MakeEllipticPrivateKeyPEM()
	check(t, err)
	c.Config = &rest.Config{BearerToken: rand.Text(), TLSClientConfig: rest.TLSClientConfig{CAData: certificate}, QPS: -1}
	for name, content := range map[string][]byte{
		"tls.crt": certificate, "tls.key": key, "signing.key": signingKey, "audit.yaml": []byte(auditPolicy),
		"tokens.csv": []byte(c.Config.BearerToken + ",admin,admin,system:masters\n"),
	} {
		check(t, os.WriteFile(filepath.Join(c.dir, name), content, 0o600))
	}
}

// StopAPIServer kills it, as in an outage. It may be called again.
func (c *Cluster) StopAPIServer() {
	if c.apiServer != nil {
		c.apiServer.kill()
	}
}

// RestartAPIServer ends an outage: the server comes back at its address, with its objects and tokens.
func (c *Cluster) RestartAPIServer(t testing.TB) {
	t.Helper()
	c.StopAPIServer()
	check(t, c.startAPIServer(t))
}

func (c *Cluster) startAPIServer(t testing.TB) error {
	t.Helper()
	_, port, _ := strings.Cut(c.Config.Host, "127.0.0.1:")
	c.apiServer = spawn(t, c.dir, "kube-apiserver", "--etcd-servers="+c.etcd,
		"--bind-address=127.0.0.1", "--secure-port="+port, "--tls-cert-file=tls.crt", "--tls-private-key-file=tls.key",
		"--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.96.0.0/16",
		"--token-auth-file=tokens.csv", "--authorization-mode=RBAC", "--service-account-issuer="+c.Config.Host,
		"--service-account-key-file=signing.key", "--service-account-signing-key-file=signing.key",
		"--audit-policy-file=audit.yaml", "--audit-log-path="+auditLog,
		// It would refuse every pod until a controller had made the namespace's default account.
		"--disable-admission-plugins=ServiceAccount")
	client, err := rest.HTTPClientFor(c.Config)
	check(t, err)
	return c.apiServer.await(client, c.Config.Host+"/readyz")
}

// ServiceAccount returns the path of a kubeconfig with the token of an account that exists.
// Its namespace is the account's, as in a pod.
func (c *Cluster) ServiceAccount(t testing.TB, namespace, name string) string {
	t.Helper()
	return c.writeKubeconfig(t, namespace, strings.TrimSpace(c.Kubectl(t, "create", "token", name, "--namespace", namespace)))
}

func (c *Cluster) writeKubeconfig(t testing.TB, namespace, token string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "kubeconfig")
	check(t, clientcmd.WriteToFile(clientcmdapi.Config{
		CurrentContext: "test",
		Contexts:       map[string]*clientcmdapi.Context{"test": {Cluster: "test", AuthInfo: "test", Namespace: namespace}},
		Clusters:       map[string]*clientcmdapi.Cluster{"test": {Server: c.Config.Host, CertificateAuthorityData: c.Config.CAData}},
		AuthInfos:      map[string]*clientcmdapi.AuthInfo{"test": {Token: token}},
	}, path))
	return path
}

// Kubectl runs it as the administrator, and returns its standard output. It must succeed.
func (c *Cluster) Kubectl(t testing.TB, arguments ...string) string {
	t.Helper()
	output, err := c.Try(t, "", "kubectl", arguments...)
	check(t, err)
	return output
}

// Apply is kubectl apply of YAML documents. It must succeed.
func (c *Cluster) Apply(t testing.TB, manifests string) {
	t.Helper()
	// An older kubectl, such as 1.32, takes input that starts with a brace for JSON.
	_, err := c.Try(t, "---\n"+manifests, "kubectl", "apply", "--filename=-")
	check(t, err)
}

// Try runs kubectl or helm as the administrator, and returns its standard output. An error holds its standard error.
func (c *Cluster) Try(t testing.TB, input, program string, arguments ...string) (string, error) {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.Command(Require(t, program), arguments...)
	cmd.Env = append(os.Environ(), "KUBECONFIG="+c.Kubeconfig, "HOME="+c.dir) // both keep caches there
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(arguments, " "), err, &complaints)
	}
	return string(output), err
}

// Eventually waits until a condition holds, and fails the test after minutes.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v until %s", patience, what)
		}
	}
}

func freeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// retryOnPortClash tries again, since another test may take a free port first.
func retryOnPortClash(t testing.TB, start func() error) {
	t.Helper()
	err := start()
	for tries := 1; tries < 3 && err != nil && strings.Contains(err.Error(), "address already in use"); tries++ {
		err = start()
	}
	check(t, err)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
