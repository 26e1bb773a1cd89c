// Package kube scales Kubernetes workloads, and shares the work between instances by Lease and by shard.
package kube

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/go-logr/logr/funcr"
	"go.uber.org/zap"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/dynamic"
	coordination "k8s.io/client-go/kubernetes/typed/coordination/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"

	"github.com/apemd/apemd/config"
)

const (
	// manager names apemd in audit logs and in an object's managedFields.
	manager        = "apemd"
	requestTimeout = 30 * time.Second
	// maxReply is more than any object that etcd will store.
	maxReply = 4 << 20
)

// Client talks to one cluster. It is safe for concurrent use.
type Client struct {
	rest        *rest.RESTClient
	namespace   string   // of the context or the pod, for a Lease that names none
	resources   sync.Map // kind -> the resource that serves it
	leases      coordination.LeasesGetter
	autoscalers sync.Map // namespace -> *autoscalers
}

// NewClient finds the cluster as kubectl does, unless a kubeconfig is named. It sends no request.
func NewClient(cluster config.Kubernetes) (*Client, error) {
	source, err := credentials(cluster)
	if err != nil {
		return nil, fmt.Errorf("kubernetes: %w", err)
	}
	connection, err := source.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		if cluster.Kubeconfig != "" {
			return nil, fmt.Errorf("kubernetes: %s selects no cluster; set its current-context, or kubernetes.context", cluster.Kubeconfig)
		}
		return nil, errors.New("kubernetes: no cluster found; set kubernetes.kubeconfig or KUBECONFIG, or run in a pod that has a service account token")
	}
	if err != nil {
		return nil, fmt.Errorf("kubernetes: %w", err)
	}
	namespace, _, err := source.Namespace()
	if err != nil {
		return nil, fmt.Errorf("kubernetes: %w", err)
	}
	return newClient(connection, namespace)
}

func credentials(cluster config.Kubernetes) (clientcmd.ClientConfig, error) {
	overrides := &clientcmd.ConfigOverrides{CurrentContext: cluster.Context}
	if cluster.Kubeconfig == "" {
		return clientcmd.NewNonInteractiveDeferredLoadingClientConfig(clientcmd.NewDefaultClientConfigLoadingRules(), overrides), nil
	}
	// The deferred loader would pass over a file that selects nothing, and scale the pod's own cluster instead.
	rules := &clientcmd.ClientConfigLoadingRules{ExplicitPath: cluster.Kubeconfig}
	file, err := rules.Load()
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("kubeconfig %s does not exist", cluster.Kubeconfig)
	}
	if err != nil {
		return nil, err
	}
	return clientcmd.NewNonInteractiveClientConfig(*file, cluster.Context, overrides, rules), nil
}

func newClient(connection *rest.Config, namespace string) (*Client, error) {
	connection = dynamic.ConfigFor(connection) // decodes the server's errors without a scheme
	connection.ContentType, connection.AcceptContentTypes = "application/json", "application/json"
	connection.UserAgent = manager
	connection.Timeout = requestTimeout
	connection.WarningHandlerWithContext = rest.NoWarnings{}
	// The default of 5 requests a second would queue a Lease's renewal behind a fleet's changes.
	// The loop bounds its own concurrency, and the server its clients.
	connection.QPS = -1
	connection.Wrap(func(next http.RoundTripper) http.RoundTripper { return limitedReplies{next} })
	client, err := rest.UnversionedRESTClientFor(connection)
	if err != nil {
		return nil, fmt.Errorf("kubernetes: %w", err)
	}
	connection.NegotiatedSerializer = nil
	leases, err := coordination.NewForConfigAndClient(connection, client.Client)
	if err != nil {
		return nil, fmt.Errorf("kubernetes: %w", err)
	}
	return &Client{rest: client, leases: leases, namespace: namespace}, nil
}

type limitedReplies struct{ next http.RoundTripper }

func (l limitedReplies) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := l.next.RoundTrip(request)
	if err == nil {
		reply.Body = http.MaxBytesReader(nil, reply.Body, maxReply)
	}
	return reply, err
}

// WrappedRoundTripper lets client-go reach the transport, to cancel a request.
func (l limitedReplies) WrappedRoundTripper() http.RoundTripper { return l.next }

// RedirectLogs sends client-go's log, which is global and has a format of its own, to log.
// Call it before any client is in use.
func RedirectLogs(log *zap.Logger) {
	klog.SetLogger(funcr.New(func(_, entry string) { log.Warn("client-go", zap.String("entry", entry)) }, funcr.Options{}))
}

func (c *Client) get(path string) *rest.Request { return c.rest.Get().AbsPath(path) }

// write sends object with a POST or a PUT. A PUT fails with a conflict if the object has changed since it was read.
func write[T any](ctx context.Context, request *rest.Request, object T) error {
	body, err := json.Marshal(object)
	if err != nil {
		return err
	}
	return request.Param("fieldManager", manager).SetHeader("Content-Type", "application/json").Body(body).Do(ctx).Error()
}

func read[T any](ctx context.Context, request *rest.Request) (T, error) {
	var object T
	result := request.Do(ctx)
	switch err := result.Error(); {
	case errors.As(err, new(*http.MaxBytesError)):
		return object, fmt.Errorf("the answer is larger than %d MiB", maxReply>>20)
	case err != nil:
		return object, err
	}
	body, _ := result.Raw()
	if err := json.Unmarshal(body, &object); err != nil {
		return object, fmt.Errorf("the answer is not from a Kubernetes API server: %w", err)
	}
	return object, nil
}

// refused reports whether the server turned a request down for a reason that a retry will not cure.
func refused(err error) bool {
	return apierrors.IsForbidden(err) || apierrors.IsNotFound(err) || apierrors.IsInvalid(err) ||
		apierrors.IsBadRequest(err) || apierrors.IsMethodNotSupported(err)
}
