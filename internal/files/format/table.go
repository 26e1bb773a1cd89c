package format

import "github.com/apemd/apemd/internal/files/table"

const (
	// LineTime is the column for the time that a logger put before a record, on writing it.
	LineTime = "the line's time"
	// LastNumber is the column for the last number that follows the combined format.
	LastNumber = "the last number"
	// NoDuration is an empty column that marks a line in the combined format with nothing added.
	NoDuration = "no duration"

	starts = "start|start_time|started|started_at|start_utc|begin|arrival|arrival_time"
	ends   = "end|end_time|ended|ended_at|finish|finished|finished_at|msec"
	stamps = "time|timestamp|time_iso8601|time_local|datetime|ts|date"
)

// Usual is apemd's own format, and the names that any other may use as well.
var Usual = &Format{
	Unit: table.Second, Assumed: true,
	Columns: Columns{
		Start: starts, End: ends + "|" + LineTime, Stamp: stamps,
		Duration: "duration|request_time|req_time|request_duration|elapsed|latency|response_time|time_taken",
		Class:    "class|request_class",
		Path:     "route|path|uri|request_uri|request_path|url|endpoint|request",
		Method:   "method|request_method|http_method",
		Session:  "session|session_id|user_id|user",
		Client:   "http_x_forwarded_for|x_forwarded_for|client|client_ip|remote_addr|remote_ip|ip|downstream_remote_address|host",
		Agent:    "user_agent|http_user_agent|ua",
		Status:   "status|response_code|status_code",
	},
}

// What several rows share.
var (
	// The jmeter.properties that JMeter ships stamps a sample at its start. Latency is only the time to the first byte.
	jmeterColumns = Columns{Start: "timeStamp", Duration: "elapsed", Class: "label", Session: "threadName"}
	jmeterRules   = []Rule{
		{Column: "responseMessage", Values: "Number of samples in transaction*", Why: "a transaction is the sum of other requests"},
		{Column: "SampleCount", Values: "1", Only: true, Why: "the row sums several samples; run JMeter in another mode than Statistical"},
		{Column: "responseCode", Values: "*ConnectException|*ConnectTimeoutException|*UnknownHostException", Why: unreached},
	}
	// k6 numbers the faults of DNS from 1100, and those of connecting from 1210.
	k6Unreached = Rule{Column: "error_code|data.tags.error_code", Values: "11*|121*", Why: unreached}
	vegetaRules = []Rule{{Column: "error", Values: "*dial tcp*", Why: unreached}}

	// Traefik writes no 101 for a WebSocket, as the connection is taken over before any status is set.
	traefikRules = []Rule{{Column: "DownstreamStatus", Values: "0", Why: "the status 0 marks a WebSocket or a stream that was cut off"}}
	// Lograge writes Action Cable's events as it does requests, and jobs share its log.
	logrageRules = []Rule{{Column: "controller", Values: "*Channel|*Connection", Needed: true, Why: "no controller served a request"}}

	elbRules = []Rule{
		// The balancer writes -1 for a step that did not happen.
		{Column: "request_processing_time|target_processing_time|response_processing_time", Values: "-*", Why: "no target answered the request"},
		// The times of a TCP or SSL listener are those of connecting.
		{Column: "request", Values: "- - -*", Why: "a TCP connection is not a request; use an HTTP or HTTPS listener"},
	}
)

const (
	unreached = "the request never reached a server"

	csvCell = `"(?:[^"]|"")*"|[^,]*`

	elbLine = `(?P<time>\d{4}-\S+Z) \S+ (?P<client>\S+) \S+ (?P<request_processing_time>[-.\d]+) (?P<target_processing_time>[-.\d]+) ` +
		`(?P<response_processing_time>[-.\d]+) (?P<status>\S+) \S+ \S+ \S+ "(?P<request>[^"]*)"(?: "(?P<user_agent>[^"]*)")?`
	elbParts = "request_processing_time|response_processing_time"

	k6Requests = "http_req_duration|grpc_req_duration"
	k6Advice   = "only the samples of http_req_duration and grpc_req_duration are requests"

	// OpenTelemetry's names for HTTP attributes, the present ones before the former.
	spanClass  = "http.route|rpc.method"
	spanPath   = "url.path|http.target|url.full|http.url|"
	spanMethod = "http.request.method|http.method"
	spanStatus = "http.response.status_code|http.status_code"
	spanCaveat = "rates and overlaps are right only if every request was traced; a sample gives too low a rate and too high a demand"
)

// formats is tried in order, so a row with more telling signs comes before one with fewer.
var formats = []*Format{
	// Load generators.
	{
		Name: "JMeter", Signs: []string{"timestamp", "elapsed", "label|threadname|success"},
		Columns: jmeterColumns, Unit: table.Millisecond, Whole: true, Rules: jmeterRules, Parts: true,
	},
	{
		// With its timeStamp renamed to start or end.
		Name: "JMeter", Signs: []string{"elapsed", "label", "threadName", "responseCode"},
		Columns: jmeterColumns, Unit: table.Millisecond, Whole: true, Rules: jmeterRules, Parts: true,
	},
	{
		Name: "JMeter CSV without a header",
		Line: pattern(`^(?P<timeStamp>\d{13}),(?P<elapsed>\d+),(?P<label>` + csvCell + `),(?P<responseCode>` + csvCell + `),(?P<responseMessage>` + csvCell +
			`),(?P<threadName>` + csvCell + `),\w*,(?:true|false)\b`),
		Columns: jmeterColumns, Unit: table.Millisecond, Rules: jmeterRules, Parts: true,
	},
	{
		Name: "JMeter XML",
		Line: pattern(`^\s*<(?:httpSample|sample) t="(?P<elapsed>\d+)".*? ts="(?P<timeStamp>\d+)"(?:.*? lb="(?P<label>[^"]*)")?` +
			`(?:.*? rc="(?P<responseCode>[^"]*)")?(?:.*? rm="(?P<responseMessage>[^"]*)")?(?:.*? tn="(?P<threadName>[^"]*)")?(?:.*? sc="(?P<SampleCount>\d+)")?`),
		Others:  pattern(`^\s*<`),
		Columns: jmeterColumns, Unit: table.Millisecond, Rules: jmeterRules, Parts: true,
	},
	{Name: "JMeter's summary", Signs: []string{"label", "# samples", "average"}, Refusal: "it has no single requests; pass the file that jmeter -l writes"},
	{
		Name: "k6", Signs: []string{"metric_name", "timestamp", "metric_value"},
		Columns: Columns{End: "timestamp", Duration: "metric_value", Class: "name"}, Unit: table.Millisecond,
		Rules:  []Rule{{Column: "metric_name", Values: k6Requests, Only: true}, k6Unreached},
		Advice: k6Advice, Finer: "run k6 with K6_CSV_TIME_FORMAT=unix_micro",
	},
	{
		Name: "k6", Signs: []string{"metric", "type", "data.value|data.contains"},
		Columns: Columns{End: "data.time", Duration: "data.value", Class: "data.tags.name", Path: "data.tags.url", Method: "data.tags.method", Status: "data.tags.status"},
		Unit:    table.Millisecond,
		Rules:   []Rule{{Column: "metric", Values: k6Requests, Only: true}, {Column: "type", Values: "Point", Only: true}, k6Unreached},
		Advice:  k6Advice,
	},
	{Name: "k6's summary", Signs: []string{"metrics.http_req_duration.*"}, Refusal: "it has no single requests; run k6 with --out json=FILE"},
	{
		// Before the group, versions up to 3.3 have the user, and 2.2 and 2.3 the scenario too.
		Name:   "Gatling",
		Line:   pattern(`^REQUEST\t(?:(?:[^\t]*\t)?(?P<user>-?\d+)\t)?[^\t]*\t(?P<name>[^\t]*)\t(?P<start>\d{13})\t(?P<end>\d{13})\t(?:OK|KO)\b`),
		Others: pattern(`^(?:RUN|USER|GROUP|ERROR|ASSERTION)\t`),
		Unit:   table.Millisecond, Columns: Columns{Class: "name"},
	},
	{
		Name: "Gatling's binary log", Line: pattern(`^\x00{4}[\x05-\x1f]\d\.\d+\.\d`),
		Refusal: "only the text log of versions up to 3.11 is read; use the server's own log of the test",
	},
	{
		Name: "vegeta", Signs: []string{"timestamp", "latency", "code", "attack|seq|bytes_out"},
		Columns: Columns{Start: "timestamp", Duration: "latency", Status: "code"}, Unit: table.Nanosecond, Whole: true, Rules: vegetaRules,
	},
	{
		// After the bytes come the error, the body, the attack and its sequence number. Early versions end sooner.
		Name: "vegeta CSV",
		Line: pattern(`^(?P<timestamp>\d{19}),(?P<code>\d{1,3}),(?P<latency>\d+),\d+,\d+,(?P<error>` + csvCell + `)` +
			`(?:,[^,]*,(?P<attack>` + csvCell + `),\d+(?:,(?P<method>[^,]*),(?P<url>` + csvCell + `))?)?`),
		Columns: Columns{Start: "timestamp", Duration: "latency", Status: "code"}, Unit: table.Nanosecond, Rules: vegetaRules,
	},
	{Name: "vegeta's report", Signs: []string{"latencies.mean", "requests"}, Refusal: "it has no single requests; pipe the attack's results through 'vegeta encode'"},
	{Name: "vegeta's binary format", Line: pattern(`^.{1,4}\x03\x01\x01\x06Result`), Refusal: "pipe it through 'vegeta encode'"},

	// Traces. Their reader yields the server spans, with the attributes as nested keys.
	{
		Name: "Jaeger", Signs: []string{"operationName", "startTime", "duration", "serviceName"},
		Columns: Columns{Class: spanClass, Path: spanPath + "operationName", Method: spanMethod, Status: spanStatus, Service: "serviceName"},
		Unit:    table.Microsecond, Caveat: spanCaveat,
	},
	{
		Name: "OTLP", Signs: []string{"start_time_unix_nano", "service.name"},
		Columns: Columns{
			Start: "startTimeUnixNano", End: "endTimeUnixNano",
			Class: spanClass, Path: spanPath + "name", Method: spanMethod, Status: spanStatus, Service: "service.name",
		},
		Unit: table.Nanosecond, Caveat: spanCaveat,
	},
	// Their envelopes are met only in place of windows, or with no span near the top.
	{Name: "Jaeger", Signs: []string{"data", "total", "limit", "offset", "errors"}, Advice: "this answer of Jaeger's holds no trace"},
	{Name: "OTLP", Signs: []string{"resource_spans"}},
	{Name: "OTLP's metrics or logs", Signs: []string{"resource_metrics|resource_logs"}, Refusal: "only traces are read; if it has some, keep them with grep resourceSpans"},
	{
		// These have a start and a length for client spans too, and so would pass for requests.
		Name: "a list of spans from Zipkin or a console exporter", Signs: []string{"context.trace_id|SpanContext.TraceID|localEndpoint.serviceName", "kind|SpanKind"},
		Refusal: "only Jaeger's and OTLP's JSON are read; an OpenTelemetry Collector's file exporter writes the latter",
	},

	// Servers and proxies.
	{
		Name: "AWS ALB", Line: pattern(`^(?:https?|h2|grpcs?|wss?) ` + elbLine),
		Signs:   []string{"type", "target_processing_time", "elb_status_code"}, // as Athena exports it
		Columns: Columns{End: "time", Duration: "target_processing_time", Plus: elbParts, Path: "request_url", Method: "request_verb", Status: "elb_status_code"},
		Unit:    table.Second, Rules: elbRules,
	},
	{
		Name: "AWS Classic Load Balancer", Line: pattern(`^` + elbLine),
		Columns: Columns{Start: "time", Duration: "target_processing_time", Plus: elbParts}, Unit: table.Second, Rules: elbRules,
	},
	{
		// Its error log repeats a request, duration and all. Its duration_format can change the unit.
		Name: "Caddy", Signs: []string{"request.uri", "request.proto|request.remote_ip|request.remote_addr|resp_headers.*|logger|msg", "duration|latency"},
		Columns: Columns{
			End: "ts", Path: "request.uri", Method: "request.method",
			Client: "request.client_ip|request.remote_ip|request.remote_addr", Agent: "request.headers.User-Agent",
		},
		Unit: table.Second, Assumed: true,
		Rules: []Rule{{Column: "msg", Values: "handled request|NOP", Only: true}},
		Finer: "remove time_format from Caddy's log", Advice: "turn on Caddy's access log with the log directive",
	},
	{
		Name: "Traefik", Signs: []string{"StartUTC|StartLocal", "Duration"},
		Columns: Columns{Start: "StartUTC|StartLocal", Client: "ClientHost", Agent: "request_User-Agent", Status: "DownstreamStatus"},
		Unit:    table.Nanosecond, Whole: true, Rules: traefikRules, Finer: "set Traefik's accessLog.format to json",
	},
	{
		Name: "Traefik", Signs: []string{"Duration", "DownstreamStatus|OriginDuration|RouterName"},
		Columns: Columns{End: "time", Client: "ClientHost", Agent: "request_User-Agent", Status: "DownstreamStatus"},
		Unit:    table.Nanosecond, Whole: true, Rules: traefikRules, Finer: "keep StartUTC among Traefik's accessLog.fields",
	},
	{
		Name: "CloudFront", Signs: []string{"x-edge-location", "time-taken"},
		Columns: Columns{End: "date time|time", Path: "cs-uri-stem", Method: "cs-method", Client: "c-ip", Agent: "cs(User-Agent)", Status: "sc-status"},
		Unit:    table.Second,
	},
	{
		Name: "IIS", Signs: []string{"cs-uri-stem|cs-method|sc-status"},
		Columns: Columns{End: "date time|time", Path: "cs-uri-stem", Method: "cs-method", Client: "c-ip", Agent: "cs(User-Agent)", Status: "sc-status"},
		Unit:    table.Millisecond, Whole: true, Advice: "select date, time and time-taken among the site's W3C logging fields",
	},
	{
		Name: "IIS's own format",
		Line: pattern(`^(?P<client>[\d.:a-f%]+), [^,]*, (?P<time>[\d/.]+, [\d:]+), W3SVC\d+, [^,]*, [^,]*, (?P<time_taken>\d+), \d+, \d+, ` +
			`(?P<status>\d+), \d+, (?P<method>\w+), (?P<path>[^,]*),`),
		Columns: Columns{End: "time"}, Unit: table.Millisecond,
	},
	{
		Name: "Lograge for Logstash", Signs: []string{"controller", "action", "duration", "@timestamp*"},
		Columns: Columns{End: "@timestamp"}, Unit: table.Millisecond, Rules: logrageRules,
	},
	{
		// A time that was added may be event.time, the start, or Time.now, the end.
		Name: "Lograge", Signs: []string{"controller", "action", "duration"}, Unit: table.Millisecond, Rules: logrageRules,
		Advice: "add end: Time.now.to_f to Lograge's custom_options", Finer: "add end: Time.now.to_f to Lograge's custom_options",
	},
	{
		// Of its timers TR/Tw/Tc/Tr/Ta, the last is the whole and the first is the wait for the client to send.
		Name: "HAProxy", Signs: []string{"%TR", "%Ta"},
		Columns: Columns{Start: "time", Duration: "%Ta", Lead: "%TR"}, Unit: table.Millisecond,
	},
	{
		Name: "ingress-nginx", Signs: []string{"request_time", "proxy_upstream_name"},
		Columns: Columns{End: ends + "|" + stamps}, Unit: table.Second, Finer: "add $msec to the controller's log-format-upstream",
	},
	{
		Name: "nginx", Signs: []string{"request_time|req_time|time_local|time_iso8601|msec"},
		Columns: Columns{End: ends + "|" + stamps}, Unit: table.Second, Assumed: true,
		Advice: "add $request_time and $msec to nginx's log_format", Finer: "add $msec to nginx's log_format",
	},
	{
		Name:    "Envoy",
		Signs:   []string{"response_flags|upstream_cluster|upstream_service_time|x-envoy-upstream-service-time|response_code_details|downstream_remote_address|bytes_received"},
		Columns: Columns{Start: starts + "|" + stamps, Cluster: "upstream_cluster"}, Unit: table.Millisecond, Whole: true,
		Advice: "add %START_TIME% and %DURATION% to Envoy's format",
	},
	{
		// %D is microseconds, %T seconds, and Tomcat's %D was milliseconds up to version 9.
		Name: "Apache", Signs: []string{LastNumber},
		Columns: Columns{Start: "time", Duration: LastNumber},
		Advice:  "pass --duration-unit us for Apache's %D, ms for %{ms}T or s for %T. If it is no duration, add one to the server's format",
		Finer:   "write [%{%d/%b/%Y:%T}t.%{usec_frac}t %{%z}t] for %t in Apache's LogFormat",
	},
	{
		Name: "the combined format", Signs: []string{NoDuration},
		Advice: "several servers write this format: in nginx add $request_time and $msec to it, and in Apache %D",
	},
	{Name: "Docker's own log", Signs: []string{"log", "stream", "time"}, Refusal: "pipe 'docker logs CONTAINER' in its place"},

	// Windows.
	{
		Name: "Locust's history", Windows: true, Signs: []string{"timestamp", "name", "requests/s", "total request count"},
		Columns: Columns{
			End: "Timestamp", Class: "Name", Method: "Type", Rate: "Requests/s", Failures: "Failures/s",
			Count: "Total Request Count", Mean: "Total Average Response Time", P50: "50%", P90: "90%", P95: "95%", P99: "99%",
		},
		Unit: table.Millisecond,
	},
	{Name: "Locust's totals", Signs: []string{"name", "request count", "requests/s"}, Refusal: "it has no times; 'apemd fit' reads the file that ends in _stats_history.csv"},
	{
		// Grafana heads each column with its legend, and puts the panel's unit in each cell.
		Name: "apemd's or Grafana's CSV", Windows: true, Signs: []string{"time|timestamp", "rate:*|mean:*|cpu:*"},
	},
	{
		Name: "an answer of Prometheus's API", Signs: []string{"data.resulttype"}, Line: pattern(`^\{"status":"success","data":\{"resultType"`),
		Refusal: "it does not say which field of a window it holds; 'apemd export' fetches whole windows",
	},
}
