package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/apemd/apemd/config"
	"github.com/apemd/apemd/execute"
	"github.com/apemd/apemd/internal/kube"
	"github.com/apemd/apemd/internal/run/daemon"
)

// clusterFlags place an instance among others. They are flags, not config, so that all instances can
// share one file, and so that changing them restarts a StatefulSet's pods.
type clusterFlags struct {
	lease         string
	leaseDuration time.Duration
	shard, shards int
	given         func(flag string) bool
}

func (f *clusterFlags) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	f.given = flags.Changed
	flags.StringVar(&f.lease, "lease", "", "call effectors only while holding the Kubernetes Lease `[namespace/]name`")
	addDurationFlag(cmd, &f.leaseDuration, "lease-duration", 15*time.Second, "how long a Lease that is not renewed stays taken")
	flags.IntVar(&f.shards, "shards", 1, "split the services into `n` shards, and serve one")
	flags.IntVar(&f.shard, "shard", 0, "the `index` of that shard, from 0 (default: the ordinal that ends the host name, modulo --shards)")
	for _, flag := range []string{"lease", "lease-duration", "shards", "shard"} {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.NoFileCompletions)
	}
}

// join is daemon.Options.Join.
func (f *clusterFlags) join(c *config.Config, log *zap.Logger) (daemon.Cluster, error) {
	shard, err := f.findShard()
	if err != nil {
		return daemon.Cluster{}, err
	}
	kube.RedirectLogs(log)
	connect := connectWhenNeeded(c.Kubernetes)
	elector, err := f.newElector(connect, shard, log)
	if err != nil {
		return daemon.Cluster{}, err
	}

	cluster := daemon.Cluster{NewEffector: func(settings config.Effector, log *zap.Logger) (execute.Effector, error) {
		client, err := connect()
		if err != nil {
			return nil, err
		}
		return client.NewEffector(settings, elector, log), nil
	}}
	if elector != nil {
		cluster.Leading, cluster.YieldWhile, cluster.Run = elector.Leading, elector.YieldWhile, elector.Run
	}
	if shard.Count > 1 {
		cluster.Owns = shard.Owns
		log.Info("serving one shard of the services", zap.Int("shard", shard.Index), zap.Int("shards", shard.Count))
	}
	return cluster, nil
}

func (f *clusterFlags) findShard() (kube.Shard, error) {
	const mostShards = 1000
	switch {
	case f.shards < 1 || f.shards > mostShards:
		return kube.Shard{}, fmt.Errorf("--shards must be from 1 to %d", mostShards)
	case f.shard < 0 || f.shard >= f.shards:
		return kube.Shard{}, fmt.Errorf("--shard counts from 0 and must be below --shards, which is %d", f.shards)
	case f.shards == 1 || f.given("shard"):
		return kube.Shard{Index: f.shard, Count: f.shards}, nil
	}
	host, _ := os.Hostname() // an unknown one has no ordinal either
	shard, err := kube.ShardOfPod(host, f.shards)
	if err != nil {
		return shard, fmt.Errorf("%w; give --shard", err)
	}
	return shard, nil
}

// newElector returns nil when there is no Lease.
func (f *clusterFlags) newElector(connect func() (*kube.Client, error), shard kube.Shard, log *zap.Logger) (*kube.Elector, error) {
	if !f.given("lease") {
		if f.given("lease-duration") {
			return nil, errors.New("--lease-duration needs --lease")
		}
		return nil, nil
	}
	namespace, name, err := parseLease(f.lease)
	if err != nil {
		return nil, err
	}
	if f.leaseDuration < time.Second || f.leaseDuration > time.Hour {
		return nil, errors.New("--lease-duration must be from 1s to 1h")
	}
	if shard.Count > 1 {
		name += "-" + strconv.Itoa(shard.Index)
	}
	client, err := connect()
	if err != nil {
		return nil, err
	}
	return client.NewElector(namespace, name, f.leaseDuration, log), nil
}

func parseLease(flag string) (namespace, name string, err error) {
	namespace, name, qualified := strings.Cut(flag, "/")
	if !qualified {
		namespace, name = "", flag
	}
	if len(validation.IsDNS1123Subdomain(name)) > 0 || qualified && len(validation.IsDNS1123Label(namespace)) > 0 {
		return "", "", fmt.Errorf("--lease must be a name or namespace/name, in lower-case letters, digits and -, not %q", flag)
	}
	return namespace, name, nil
}

// connectWhenNeeded reads no credentials until a Lease or an effector needs them, which may be at a reload.
// A failure is not remembered, so that the next reload can succeed.
func connectWhenNeeded(settings config.Kubernetes) func() (*kube.Client, error) {
	var mu sync.Mutex
	var client *kube.Client
	return func() (_ *kube.Client, err error) {
		mu.Lock()
		defer mu.Unlock()
		if client == nil {
			client, err = kube.NewClient(settings)
		}
		return client, err
	}
}
