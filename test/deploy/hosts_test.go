package deploy

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/apemd/apemd/config"
)

// find returns the first group of each match in a file's lines.
func find(text, pattern string) (found []string) {
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestAlertRules(t *testing.T) {
	rules, tests := readFile(deploy+"/alerts/rules.yaml"), readFile(deploy+"/alerts/rules_test.yaml")
	for _, alert := range find(rules, `alert: (\w+)`) {
		expect(t, alert+" having a test", strings.Contains(tests, alert), true)
		expect(t, alert+" being documented", strings.Contains(readFile(root+"/docs/deploy.md"), alert), true)
	}
	for _, metric := range find(rules, `(apem_\w+)`) {
		expect(t, metric+" being one of apemd's", strings.Contains(readFile(root+"/docs/api.md"), "`"+metric+"`"), true)
	}
	run(t, "promtool", "test", "rules", deploy+"/alerts/rules_test.yaml")
}

func TestSystemdUnit(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("systemd needs Linux")
	}
	text := strings.NewReplacer(
		"/usr/local/bin/apemd", binary(),
		"/etc/apemd/apemd.yaml", deploy+"/compose/apemd/apemd.yaml",
	).Replace(readFile(deploy + "/systemd/apemd.service"))
	unit := writeFile(t, "apemd.service", text)
	// A key that it does not know is only a warning, so none may name the unit.
	if complaints := run(t, "systemd-analyze", "verify", unit); strings.Contains(complaints, "apemd") {
		t.Error(complaints)
	}
	run(t, "systemd-analyze", "security", "--offline=true", "--threshold=15", unit) // 1.5 on its scale to 10
	for _, command := range find(text, `^Exec\w+=`+regexp.QuoteMeta(binary())+` (.*)`) {
		run(t, binary(), append(strings.Fields(command), "--help")...)
	}
}

func TestCompose(t *testing.T) {
	dir := must(filepath.Abs(deploy + "/compose"))
	var project struct {
		Services map[string]struct{ Ports, Volumes []string }
	}
	check(yaml.Unmarshal([]byte(readFile(dir+"/compose.yaml")), &project))
	mounted := map[string]string{} // a path in a container -> where it comes from
	for name, service := range project.Services {
		for _, port := range service.Ports {
			expect(t, name+" being published on loopback", strings.HasPrefix(port, "127.0.0.1:"), true)
		}
		for _, volume := range service.Volumes {
			parts := strings.Split(volume, ":")
			if strings.HasPrefix(parts[0], ".") {
				parts[0] = filepath.Join(dir, parts[0])
				must(os.Stat(parts[0]))
			}
			mounted[parts[1]] = parts[0]
		}
	}

	run(t, binary(), "check", "--config", mounted["/etc/apemd"]+"/apemd.yaml")
	settings := must(config.Load(mounted["/etc/apemd"] + "/apemd.yaml"))
	expect(t, "the volume at state_dir", mounted[settings.StateDir], "apemd")

	var sources struct{ Datasources []struct{ URL string } }
	check(yaml.Unmarshal([]byte(readFile(mounted["/etc/grafana/provisioning/datasources/apemd.yaml"])), &sources))
	expect(t, "Grafana's source", sources.Datasources[0].URL, string(settings.Prometheus.URL))
	var dashboards struct {
		Providers []struct{ Options struct{ Path string } }
	}
	check(yaml.Unmarshal([]byte(readFile(mounted["/etc/grafana/provisioning/dashboards/apemd.yaml"])), &dashboards))
	must(os.Stat(mounted[dashboards.Providers[0].Options.Path] + "/apemd.json"))

	prometheus := writeFile(t, "prometheus.yml", readFile(mounted["/etc/prometheus/prometheus.yml"]))
	check(os.Symlink(mounted["/etc/prometheus/rules.yaml"], filepath.Dir(prometheus)+"/rules.yaml"))
	run(t, "promtool", "check", "config", prometheus)
}

func TestDockerfile(t *testing.T) {
	text := readFile(root + "/Dockerfile")
	expect(t, "the image's Go", find(text, ` golang:(\S+)`)[0], find(readFile(root+"/go.mod"), `^go (\d+\.\d+)`)[0])
	pod := readFile(deploy + "/kubernetes/base/statefulset.yaml")
	expect(t, "the image's user", find(text, `^USER (\d+)`)[0], find(pod, `runAsUser: (\d+)`)[0])
	var command []string
	check(json.Unmarshal([]byte(find(text, `^CMD (.*)`)[0]), &command))
	run(t, binary(), append(command, "--help")...)
}
