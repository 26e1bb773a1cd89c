package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

const (
	root   = "../.."
	deploy = root + "/deploy"
	chart  = deploy + "/helm/apemd"
)

var scratch string

func TestMain(m *testing.M) {
	scratch = must(os.MkdirTemp("", "apemd-deploy"))
	defer os.RemoveAll(scratch)
	m.Run()
}

// binary builds apemd with the race detector where the tests have it, which also spares compiling everything a second time.
var binary = sync.OnceValue(func() string {
	path := filepath.Join(scratch, "apemd")
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	if output, err := exec.Command("go", "-C", root, "build", fmt.Sprint("-race=", race), "-o", path, "./cmd/apemd").CombinedOutput(); err != nil {
		panic(string(output))
	}
	return path
})

// run returns what a program printed. It must succeed.
func run(t testing.TB, program string, arguments ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), promtest.Require(t, program), arguments...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(arguments, " "), err, output)
	}
	return string(output)
}

func readFile(path string) string { return string(must(os.ReadFile(path))) }

func writeFile(t testing.TB, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	check(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func expectText(t *testing.T, what, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Errorf("%s lacks %q:\n%s", what, part, got)
	}
}

// must and check are for a test's own arrangements, whose failure says nothing about apemd.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
