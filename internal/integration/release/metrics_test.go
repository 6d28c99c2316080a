package release

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestReleasedRoutesAndMetrics(t *testing.T) {
	useTempFolder(t)
	relay := startCommand(t, "relay --listen 127.0.0.1:0 --to sip:127.0.0.1:9 --metrics 127.0.0.1:0") // no call is made
	server := relay.await(&relay.stderr, `(http://[\d.:]+)/`)
	bodies := map[string]string{}
	for _, route := range List(t, "routes") {
		bodies[route] = fetchRoute(t, server, route)
	}
	if health := bodies["GET /healthz"]; health != "ok\n" {
		t.Errorf("/healthz says %q", health)
	}

	// Of the Prometheus library's metrics, which vary with Go and the system, one stands for each collector.
	const name = `(voxkeel_\w+|go_goroutines|process_cpu_seconds_total)`
	var present []string
	for _, match := range regexp.MustCompile(`(?m)^# TYPE `+name+` (\w+)$`).FindAllStringSubmatch(bodies["GET /metrics"], -1) {
		present = append(present, match[1]+" "+match[2])
	}
	for _, match := range regexp.MustCompile(`(?m)^`+name+`\{(.+)\}`).FindAllStringSubmatch(bodies["GET /metrics"], -1) {
		for label := range strings.SplitSeq(match[2], ",") {
			present = append(present, match[1]+" "+label)
		}
	}
	Check(t, "metrics", present)
}

// fetchRoute returns the body of a route such as "GET /healthz".
func fetchRoute(t *testing.T, server, route string) string {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, server+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Errorf("%s: %s, error %v", route, response.Status, err)
	}
	return string(body)
}
