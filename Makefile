VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
CONTROLLER_GEN := sigs.k8s.io/controller-tools/cmd/controller-gen@v0.23.0
CHART := deploy/helm/apemd

.PHONY: build test lint generate tidy trial dist clean

# A static binary, ./apemd.
build:
	CGO_ENABLED=0 go build -trimpath -ldflags '-X main.version=$(VERSION)' -o apemd ./cmd/apemd

# TESTFLAGS go to `go test`, as in: make test TESTFLAGS='-run Lease -v'
test:
	@scripts/test.sh

# golangci-lint includes go vet and gofmt.
lint:
	@go mod tidy -diff || { echo 'go.mod is untidy; run: make tidy'; exit 1; }
	golangci-lint run ./...

tidy:
	go mod tidy

# apemd beside the HPA's rule on Debian's servers, for 19 minutes. As in: make trial TRIALFLAGS='-seed 2'
trial: build
	go run ./internal/testkit/trial -apemd ./apemd $(TRIALFLAGS)

# An archive for each platform, and their checksums, in dist/.
dist:
	@scripts/dist.sh '$(VERSION)' $(PLATFORMS)

# The custom resource's schema, and the copies of the alert rules and the dashboard. CI fails while one is out of date.
generate: deploy/kubernetes/monitoring/prometheusrule.yaml
	cp deploy/alerts/rules.yaml deploy/grafana/apemd.json $(CHART)/generated/
	go run $(CONTROLLER_GEN) crd:allowDangerousTypes=true paths=./internal/kube/v1alpha1 output:crd:dir=$(CHART)/crds

deploy/kubernetes/monitoring/prometheusrule.yaml: deploy/alerts/rules.yaml
	{ echo '# Generated from $< by: make $@'; \
	  printf 'apiVersion: monitoring.coreos.com/v1\nkind: PrometheusRule\nmetadata:\n  name: apemd\nspec:\n'; \
	  sed 's/^./  &/' $<; } >$@

clean:
	rm -rf apemd dist
