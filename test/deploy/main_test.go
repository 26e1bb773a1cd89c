package deploy

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/util/wait"

	"github.com/apemd/apemd/internal/testkit/promtest"
)

const (
	root   = "../.."
	deploy = root + "/deploy"
)

var scratch string

func TestMain(m *testing.M) {
	scratch = must(os.MkdirTemp("", "apemd-deploy"))
	defer os.RemoveAll(scratch)
	m.Run()
}

// binary builds apemd in its own module, as a user does.
var binary = sync.OnceValue(func() string {
	path := filepath.Join(scratch, "apemd")
	if output, err := exec.Command("go", "-C", root, "build", "-o", path, "./cmd/apemd").CombinedOutput(); err != nil {
		panic(string(output))
	}
	return path
})

// run returns what a program printed. It must succeed.
func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), promtest.Require(t, program), arguments...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(arguments, " "), err, output)
	}
	return string(output)
}

func readFile(path string) string { return string(must(os.ReadFile(path))) }

func writeFile(t *testing.T, name, text string) string {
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

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	holds := func(context.Context) (bool, error) { return condition(), nil }
	if wait.PollUntilContextTimeout(t.Context(), 50*time.Millisecond, 2*time.Minute, true, holds) != nil {
		t.Fatal("gave up waiting until", what)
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
