package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

// Where Debian puts them: sbin is not on a user's PATH, and another gunicorn would not find httpbin.
const (
	apache   = "/usr/sbin/apache2"
	gunicorn = "/usr/bin/gunicorn"
)

// The requests that a replica serves at once.
const (
	webWorkers = 4
	apiWorkers = 3
)

// backlog is short, so that a replica soon works off the requests whose clients have left.
const backlog = 32

const apacheConfig = `ServerName localhost
Listen %[1]s
ListenBacklog %[5]d
DefaultRuntimeDir "%[2]s"
PidFile "%[2]s/apache-%[1]s.pid"
ErrorLog /dev/stderr
LoadModule mpm_prefork_module /usr/lib/apache2/modules/mod_mpm_prefork.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule include_module /usr/lib/apache2/modules/mod_include.so
LoadModule proxy_module /usr/lib/apache2/modules/mod_proxy.so
LoadModule proxy_http_module /usr/lib/apache2/modules/mod_proxy_http.so
User nobody
Group nogroup
StartServers %[4]d
MinSpareServers 1
MaxSpareServers %[4]d
MaxRequestWorkers %[4]d
KeepAlive Off
DocumentRoot "%[2]s/pages"
<Directory "%[2]s/pages">
  Options Includes
  SetOutputFilter INCLUDES
  AcceptPathInfo On
</Directory>
ProxyPass /delay/ http://%[3]s/delay/
`

// writePages writes a page for each class. Its server-side includes call the api one after
// another, and take the waits from the URL so that every copy does the same work.
func writePages(dir string) error {
	const (
		first  = `<!--#include virtual="/delay/${QUERY_STRING}" -->`
		second = `<!--#include virtual="/delay${PATH_INFO}" -->`
	)
	pages := filepath.Join(dir, "pages")
	err := errors.Join(os.Mkdir(pages, 0o755), os.Chmod(pages, 0o755))
	for name, text := range map[string]string{"ready": "ready", "item": first, "basket": first + second} {
		file := filepath.Join(pages, name)
		err = errors.Join(err, os.WriteFile(file, []byte(text), 0o644), os.Chmod(file, 0o644)) // whatever the umask
	}
	return err
}

// path is the URL of an arrival, as the pages read it.
func (a arrival) path() string {
	path := "/" + classes[a.class].name
	if len(a.waits) > 1 {
		path += fmt.Sprintf("/%.3f", a.waits[1].Seconds())
	}
	return path + fmt.Sprintf("?%.3f", a.waits[0].Seconds())
}

// whole reports whether a page has httpbin's answer to each call. Apache says 200 even if one failed.
func (a arrival) whole(page []byte) bool {
	return strings.Count(string(page), `"origin"`) == len(a.waits)
}

func webProgram(name, dir, api string, workers int) program {
	return program{name: name, readyPath: "/ready", command: func(address string) (*exec.Cmd, error) {
		file := filepath.Join(dir, "apache-"+address+".conf")
		config := fmt.Appendf(nil, apacheConfig, address, dir, api, workers, backlog)
		return exec.Command(apache, "-f", file, "-DFOREGROUND"), os.WriteFile(file, config, 0o600)
	}}
}

func apiProgram(name string, workers int) program {
	return program{name: name, readyPath: "/status/200", command: func(address string) (*exec.Cmd, error) {
		return exec.Command(gunicorn, "--bind", address, "--workers", strconv.Itoa(workers), "--backlog", strconv.Itoa(backlog),
			"--preload", "--graceful-timeout", "1", "httpbin:app"), nil
	}}
}
