#!/bin/sh
# Runs the tests, then says which were skipped and why. Called by `make test`.
set -u

skipped=

# needs TESTS HOW_TO_INSTALL PROGRAM... notes TESTS as skipped unless one of the programs is on PATH.
needs() {
	tests=$1 install=$2
	shift 2
	for program; do
		command -v "$program" >/dev/null && return
	done
	skipped="$skipped
  $tests: no $1 on PATH
    $install"
}
debian() { echo "Debian: apt-get install $1    elsewhere: $2"; }
conda() { echo "micromamba create -y -p DIR -c conda-forge $1, and put DIR/bin on PATH"; }

needs 'tests against a real Prometheus' "$(debian prometheus https://prometheus.io/download)" prometheus
needs 'tests of alert rules and backfilled history' "$(debian prometheus https://prometheus.io/download)" promtool
needs 'tests against VictoriaMetrics' "$(debian victoria-metrics https://docs.victoriametrics.com)" victoria-metrics
needs 'tests of the dashboard in a browser' "$(debian chromium https://www.chromium.org)" chromium chromium-browser google-chrome
needs 'tests of the systemd unit' "$(debian systemd 'Linux only')" systemd-analyze
needs 'tests on a Kubernetes control plane' "$(conda etcd)" etcd
needs 'tests on a Kubernetes control plane' "$(conda kubernetes-server)" kube-apiserver
needs 'tests on a Kubernetes control plane' "$(conda kubernetes-server)" kube-controller-manager
needs 'tests of the manifests, and on a control plane' "$(conda kubernetes-client)" kubectl
needs 'tests of the Helm chart and its objects' "$(conda kubernetes-helm)" helm

if [ -n "$skipped" ] && [ "${CI:-}" = true ]; then
	echo "With CI=true no test may be skipped, but these would be:$skipped" >&2
	exit 1
fi

run() {
	# -count=1: a cached result would not notice a change in deploy/, or a newly installed server.
	# -vet=off: `make lint` vets, and doing it here analyses every dependency again.
	# shellcheck disable=SC2086 # it holds zero or more flags
	go test -vet=off -count=1 -timeout=20m ${TESTFLAGS:-} "$@" || outcome=1
}

outcome=0
if [ "${CI:-}" = true ]; then
	# The race detector compiles everything a second time, and slows simulations tenfold.
	# These packages are arithmetic on one goroutine, so it has nothing to find there.
	pure='/apemd/(analyze|model|plan|internal/step|internal/testkit/sim)(/|$)'
	# shellcheck disable=SC2046 # lists of packages
	run $(go list ./... | grep -E "$pure")
	# shellcheck disable=SC2046
	run -race $(go list ./... | grep -vE "$pure")
else
	run ./...
fi

echo
if [ -n "$skipped" ]; then
	echo "Skipped:$skipped"
else
	echo "Nothing was skipped for a missing server or browser."
fi
exit "$outcome"
