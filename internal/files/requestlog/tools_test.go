package requestlog

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/apemd/apemd/internal/files/format"
	"github.com/apemd/apemd/internal/files/table"
	"github.com/apemd/apemd/monitor"
)

const (
	combined  = `192.0.2.1 - - [05/Jan/2026:09:00:14.875 +0000] "GET /items/7 HTTP/1.1" 200 512 "-" "curl 9"`
	elb       = ` app/lb/1 192.0.2.1:4 10.0.0.1:80 0.020 0.100 0.005 200 200 1 2 "GET https://shop.test:443/items/7?a HTTP/1.1" "curl" - -`
	iisHeader = "#Software: Microsoft Internet Information Services 10.0\n#Fields: date time cs-method cs-uri-stem sc-status time-taken\n"
	lograge   = `method=GET path=/items/7 format=html controller=ItemsController action=show status=200 duration=125.00 view=1.5`
	caddy     = `"request":{"remote_ip":"192.0.2.1","method":"GET","uri":"/items/7?a","headers":{"Start":["1"]}},"duration":0.125,"status":200}`

	jaegerSpan = `{"operationName":"GET","startTime":1767603614875000,"duration":125000,"processID":"%s","tags":[` +
		`{"key":"http.target","value":"/items/7"},{"key":"http.method","value":"GET"},{"key":"duration","value":9},{"key":"span.kind","type":"string","value":"%s"}]}`
	otlpBatch = `{"resourceSpans":[{"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"%s"}}]},"scopeSpans":[{"spans":[` +
		`{"name":"SELECT","kind":3,"startTimeUnixNano":"1767603614900000000","endTimeUnixNano":"1767603614910000000"},` +
		`{"name":"GET /items/7","kind":%s,"startTimeUnixNano":"1767603614875000000","endTimeUnixNano":1767603615000000000,"status":{}}]}]}]}` + "\n"
)

func jaegerTrace(secondKind string) string {
	return `{"traceID":"1","spans":[` + fmt.Sprintf(jaegerSpan+",\n"+jaegerSpan, "p1", "server", "p2", secondKind) +
		`],"processes":{"p1":{"serviceName":"shop"},"p2":{"serviceName":"cart"}}}`
}

// Each holds GET /items/7, which ran from 09:00:14.875 for 125 ms, among records that are no requests.
var tools = []struct {
	format, text string
	options      Options
}{
	{format: "JMeter CSV", text: "timeStamp,elapsed,label,responseMessage,threadName,Latency\n1767603614875,125,item,OK,T 1-1,40\n" +
		"1767603614875,25,item-0,Found,T 1-1,9\n1767603614900,100,item-1,OK,T 1-1,9\n1767603614875,125,visit,\"Number of samples in transaction : 1, number of failing samples : 0\",T 1-1,0"},
	{format: "JMeter CSV", text: "timeStamp\tLatency\telapsed\tlabel\n2026/01/05 09:00:14.875\t40\t125\titem"},
	{format: "JMeter CSV without a header", text: `1767603614875,125,"item",200,"OK, thanks",T 1-1,text,true,512,40`},
	{format: "JMeter XML", text: "<?xml version=\"1.0\"?>\n<testResults>\n" +
		`<httpSample t="125" it="0" lt="40" ts="1767603614875" s="true" lb="item" rc="200" rm="OK" tn="T 1-1">` + "\n</httpSample>\n</testResults>"},
	{format: "JMeter XML", text: `<httpSample t="125" ts="1767603614875" lb="item" tn="T 1-1" sc="1">` + "\n" +
		`  <httpSample t="25" ts="1767603614875" lb="http://a/items/7" tn="T 1-1"/>` + "\n" +
		`  <httpSample t="100" ts="1767603614900" lb="http://a/b.css" tn="T 1-1"/>` + "\n</httpSample>\n" +
		`<sample t="900" ts="1767603615000" lb="item" tn="T 1-1" sc="9" ec="0"/>`},
	{format: "JMeter CSV", text: "timeStamp,elapsed,label,SampleCount\n1767603614875,125,item,1\n1767603615000,900,item,9"},
	{format: "k6 CSV", text: "metric_name,timestamp,metric_value,method,name,url\nhttp_req_duration_login,1767603615,7.0,,,\nhttp_req_duration,1767603615,125.000000,GET,item,http://a/b"},
	{format: "k6 JSON", text: `{"type":"Metric","data":{"contains":"time"},"metric":"http_req_duration"}` + "\n" +
		`{"metric":"http_reqs","type":"Point","data":{"time":"2026-01-05T09:00:15Z","value":1,"tags":null}}` + "\n" +
		`{"metric":"http_req_duration","type":"Point","data":{"time":"2026-01-05T10:00:15+01:00","value":125,"tags":{"method":"GET","name":"http://a/items/7","url":"http://a/items/7"}}}`},
	{format: "Gatling", text: "RUN\tS\ts\t1767603614000\t \t3.9.5\n" + strings.Repeat("USER\tShop\tSTART\t1767603614000\n", table.MaxPreamble+1) +
		"REQUEST\t\titem\t1767603614875\t1767603615000\tOK\t \nGROUP\tg\t1767603614875\t1767603615000\t125\tOK"},
	{format: "Gatling", text: "REQUEST\t7\tg\titem\t1767603614875\t1767603615000\tKO\tstatus.find.is(200)"},
	{format: "Gatling", text: "REQUEST\tShop\t7\t\titem\t1767603614875\t1767603615000\tOK\t "},
	{format: "vegeta JSON", text: `{"attack":"","seq":0,"code":200,"timestamp":"2026-01-05T09:00:14.875Z","latency":125000000,"method":"GET","url":"http://a/items/7","headers":{"Date":["x"]}}`},
	{format: "vegeta CSV", text: `1767603614875000000,200,125000000,0,2,"a, b",b2s=,,0,GET,"http://a/items/7?a=1,2",RGF0ZQ==`},
	{format: "Jaeger JSON", text: "{\"data\":[\n" + jaegerTrace("client") + "],\"errors\":null}"},
	{format: "Jaeger JSON", text: jaegerTrace("server"), options: Options{Service: "cart"}},
	{format: "OTLP JSON", text: fmt.Sprintf(otlpBatch, "shop", "2")},
	{format: "OTLP JSON", text: fmt.Sprintf(otlpBatch+otlpBatch, "cart", "2", "shop", `"SPAN_KIND_SERVER"`), options: Options{Service: "shop"}},
	{format: "AWS ALB", text: "h2 2026-01-05T09:00:15.000000Z" + elb + "\nhttps 2026-01-05T09:00:15.000000Z" + strings.Replace(elb, "0.100 0.005", "-1 -1", 1)},
	{format: "AWS ALB CSV", text: "type,time,request_processing_time,target_processing_time,response_processing_time,elb_status_code,request_verb,request_url\n" +
		"h2,2026-01-05T09:00:15Z,0.02,0.1,0.005,200,GET,https://a:443/items/7"},
	{format: "AWS Classic Load Balancer", text: "2026-01-05T09:00:14.875000Z" + elb +
		"\n" + `2026-01-05T09:00:15.000000Z lb 192.0.2.1:4 10.0.0.1:80 0.0004 0.00002 0.00003 - - 70 900 "- - - " "-" - -`},
	{format: "Caddy JSON", text: `{"ts":1767603600.5,"msg":"serving"}` + "\n" + `{"ts":1767603615,"msg":"handled request",` + caddy + "\n" + `{"ts":1767603615,"msg":"dial tcp: refused",` + caddy},
	{format: "Caddy JSON", text: `{"ts":1767603600.5,"msg":"grace period","duration":10}` + "\n" + `{"ts":1767603615,"msg":"handled request",` + caddy},
	{format: "Caddy", text: "2026/01/05 09:00:15.000\tINFO\thttp.log.access\thandled request\t{" + caddy},
	{format: "Traefik JSON", text: `{"Duration":125000000,"OriginDuration":9,"RequestMethod":"GET","RequestPath":"/items/7","StartUTC":"2026-01-05T09:00:14.875Z","time":"2026-01-05T09:00:15Z"}`},
	{format: "Traefik", text: `{"level":"info","message":"Starting"}` + "\n" + combined + ` 7 "web@file" "http://10.0.0.1:80" 125ms`},
	{format: "CloudFront", text: "#Fields: date time x-edge-location cs-method cs-uri-stem time-taken\n2026-01-05\t09:00:15\tLAX1\tGET\t/items/7\t0.125"},
	{format: "IIS CSV", text: "date,time,cs-method,cs-uri-stem,time-taken\n2026-01-05,09:00:15,GET,/items/7,125"},
	{format: "CSV", text: "Time,Date,duration,class\n9:00:15,2026-01-05,0.125,item", options: Options{Fields: map[format.Role]string{format.End: "time"}}},
	{format: "IIS", text: "#Fields: date time s-ip\n" + iisHeader + "2026-01-05 09:00:15 GET /items/7 200 125"},
	{format: "IIS's own format", text: "192.0.2.1, -, 1/5/2026, 9:00:15, W3SVC1, WEB, 10.0.0.1, 125, 1, 2, 200, 0, GET, /items/7, -,", options: Options{Options: table.Options{DateOrder: table.MonthFirst}}},
	{format: "IIS's own format", text: "fe80::1%12, -, 1/5/2026, 9:00:15, W3SVC1, WEB, fe80::2%12, 125, 1, 2, 200, 0, GET, /items/7, -,", options: Options{Options: table.Options{DateOrder: table.MonthFirst}}},
	{format: "Lograge", text: "I, [2026-01-05T09:00:15.000000 #7]  INFO -- : [c3f5] " + lograge},
	{format: "Lograge", text: "time=2026-01-05 10:00:15 +0100 " + lograge, options: Options{Fields: map[format.Role]string{format.End: "time"}}},
	{format: "Lograge for Logstash JSON", text: `{"method":"GET","path":"/items/7","controller":"C","action":"show","duration":125.0,"@timestamp":"2026-01-05T09:00:15.000Z"}`},
	{format: "ingress-nginx", text: strings.Replace(combined, "14.875", "15", 1) + " 180 0.125 [shop-80] [] 10.0.0.1:80 512 0.126 200 c3f5"},
	{format: "Apache", text: combined + " 125000", options: Options{DurationUnit: table.Microsecond}},
	{format: "Apache", text: "shop.test:80 " + combined + " **0/125000**", options: Options{DurationUnit: table.Microsecond}},
	{format: "Apache", text: combined + " 125 0", options: Options{DurationUnit: table.Millisecond, Fields: map[format.Role]string{format.Duration: "number1"}}},
	{format: "Apache", text: combined + " 125000us"},
	{format: "Apache", text: combined + " 125.000 ms"},
	{format: "Apache", text: combined + " 0.125000", options: Options{DurationUnit: table.Second}},
	{format: "Apache", text: combined + ` 125000 "a \"b\" 12 c" HTTP/2`, options: Options{DurationUnit: table.Microsecond}},
	{format: "Apache", text: strings.Replace(combined, "200", "200 125000", 1), options: Options{DurationUnit: table.Microsecond, Fields: map[format.Role]string{format.Duration: "size"}}},
	{format: "JMeter CSV", text: "end,elapsed,label,responseCode,threadName,Latency\n1767603615000,125,item,200,T 1-1,40"},
	{format: "CSV", text: "start,latency,elapsed,class\n1767603614.875,0.04,0.125,item"},
	{format: "JSON lines", text: `{"end":1767603615,"class":"item","app_time":0.04,"app":{"time":0.125}}`, options: Options{Fields: map[format.Role]string{format.Duration: "app.time"}}},
	{format: "JSON lines", text: `{"end":1767603615,"class":"item","http":{"tookMs":125.0}}`, options: Options{Fields: map[format.Role]string{format.Duration: "http.tookMs"}}},
	{format: "JSON lines", text: `{"at":1767603615,"http":{"took_ms":125,"kind":"item"}}`,
		options: Options{Fields: map[format.Role]string{format.End: "at", format.Duration: "http.took_ms", format.Class: "http.kind"}}},
}

func TestEveryToolGivesTheSameRequest(t *testing.T) {
	want := []monitor.Request{{Class: "item", Start: 1767603614.875, Duration: 0.125}}
	for _, tool := range tools {
		tool.options.Classes = classes(t, "item", `item|GET /items/\d+`)
		got, summary, err := readText(t, tool.text, tool.options)
		if diff := cmp.Diff(want, got, toMicroseconds); err != nil || diff != "" || summary.Format != tool.format {
			t.Errorf("%.300s\nread as %s, want %s: %v\n%s", tool.text, summary.Format, tool.format, err, diff)
		}
	}
}

func TestJMetersSamplesKeepTheirNames(t *testing.T) {
	for text, want := range map[string][]string{
		`<sample t="1" ts="1767603614875" lb="Q&amp;A &quot;new&quot;"/>`: {`Q&A "new"`},
		`1767603614875,1,"Q&amp;A ""new""",200,OK,T 1-1,text,true`:        {`Q&amp;A "new"`},
		// A URL names no part once the sample above has ended, or in another thread.
		"timeStamp,elapsed,label,threadName\n1767603614000,9,http://a/1,T1\n1767603614009,0,http://a/2,T1\n" +
			"1767603614009,9,http://a/3,T1\n1767603614010,1,http://a/4,T2": {"http://a/1", "http://a/2", "http://a/3", "http://a/4"},
	} {
		requests, _, err := readText(t, text, Options{})
		var got []string
		for _, r := range requests {
			got = append(got, r.Class)
		}
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestTheColumnsAndUnitAreSaid(t *testing.T) {
	_, summary, _ := readText(t, tools[0].text, Options{})
	if want := "start from timeStamp, duration from elapsed in ms, class from label"; summary.Columns != want {
		t.Errorf("got %q, want %q", summary.Columns, want)
	}
}

func TestAnImplausibleUnitIsSaidUnlessItWasGiven(t *testing.T) {
	for text, want := range map[string]string{
		header + "1,23.25,a\n":                                 "taken to be in s, and then average 23.2 s",
		"timestamp,elapsed,label\n1767603614,0.125,a":          "taken to be in ms, and have fractions",
		`{"StartUTC":1767603614,"Duration":0.125e2}`:           "taken to be in ns, and then average",
		`{"ts":1,` + strings.Replace(caddy, "0.125", "125", 1): "are whole numbers",
	} {
		_, assumed, _ := readText(t, text, Options{})
		_, given, _ := readText(t, text, Options{DurationUnit: table.Second})
		if !strings.Contains(strings.Join(assumed.Warnings, "\n"), want) || strings.Contains(strings.Join(given.Warnings, "\n"), "--duration-unit") {
			t.Errorf("%s: got %q and %q, want %q in the first alone", text, assumed.Warnings, given.Warnings, want)
		}
	}
}

func TestARefusalGivesOnlyAdviceThatHelps(t *testing.T) {
	field := func(role format.Role, name string) Options {
		return Options{Fields: map[format.Role]string{role: name}}
	}
	for _, c := range []struct {
		text, want, not string
		options         Options
	}{
		{text: combined + " 125000", want: "--duration-unit us", not: "nginx"},
		{text: combined, want: "in Apache %D", not: "--"},
		{text: "#Fields: date time cs-uri-stem\n2026-01-05 09:00:15 /", want: "time-taken", not: "--"},
		{text: lograge, want: "custom_options", not: "nginx"},
		{text: `{"start":1,"took":1}`, want: "--field duration=NAME, from start, took", not: "nginx"},
		{text: "metric_name,timestamp,metric_value\nvus,1,1", want: "http_req_duration", not: "--"},
		{text: "\x00\x00\x00\x00\x063.13.1\x00", want: "Gatling's binary log", not: "--"},
		{text: "\x7f\x7f\x03\x01\x01\x06Result\x01", want: "vegeta encode", not: "--"},
		{text: `{"context":{"trace_id":"1"},"kind":"SpanKind.CLIENT","start_time":1,"end_time":2}`, want: "file exporter", not: "--"},
		{text: "Label,# Samples,Average,Median\na,1,1,1", want: "jmeter -l", not: "--"},
		{text: `{"latencies":{"mean":1},"duration":5000000000,"end":"2026-01-05T09:00:15Z","requests":5}`, want: "vegeta encode", not: "--"},
		{text: `{"data":[],"total":0,"limit":0,"offset":0,"errors":null}`, want: "holds no trace", not: "--"},
		{text: `{"resourceMetrics":[]}`, want: "only traces are read", not: "--"},
		{text: `{"msg":"up"}` + "\n" + `{"ts":1,"duration":1}`, want: "--field end=ts", not: "duration=NAME"},
		{text: "time,seconds,rate:a\n1,1,1", want: "holds windows", not: "--"},
		{text: strings.ReplaceAll(jaegerTrace("server"), `"processID"`, `"spanID":"1","processID"`), want: "one of cart, shop", not: "--field"},
		{text: jaegerTrace("server"), want: "--service with one of cart, shop", not: "--field"},
		{text: jaegerTrace("server"), options: Options{Service: "db"}, want: "they have cart, shop", not: "--"},
		{text: fmt.Sprintf(otlpBatch, "shop", "1"), want: "no span of the kind server", not: "--"},
		{text: `{"start":1,"duration":1,"a":{"b":1}}`, options: field(format.Session, "a.c"), want: "session=a.c: the log has no such column or key; it has start, duration, a.b", not: "nginx"},
		{text: `{"at":1,"duration":1}`, options: field(format.Start, "when"), want: "start=when: the log has no such", not: "start=NAME"},
		{text: "start,duration\n1,1", options: field(format.Duration, "took"), want: "duration=took: the log has no such", not: "JSON"},
		{text: "{\n" + strings.Repeat(`"key": "value",`+"\n", 70_000), want: "larger than the limit of 1 MiB", not: "cut short"},
	} {
		if _, _, err := readText(t, c.text, c.options); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(strings.TrimPrefix(err.Error(), os.TempDir()), c.not) {
			t.Errorf("%.80q: got %v, want %q and no %q", c.text, err, c.want, c.not)
		}
	}
}

func TestTracesMayBeOneLongLine(t *testing.T) {
	trace := strings.ReplaceAll(jaegerTrace("client"), "\n", "")
	got, _, err := readText(t, `{"data":[`+strings.Repeat(trace+",", 2999)+trace+"]}", Options{})
	if err != nil || len(got) != 3000 {
		t.Errorf("got %d requests, %v", len(got), err)
	}
}

func TestALongLogIsRefusedBeforeItIsRead(t *testing.T) {
	const most = 50_000
	for rows, refused := range map[int]bool{most: false, most + 1: true, 2 * most: true} {
		_, summary, err := readText(t, header+strings.Repeat("1,0.5,a\n", rows), Options{MaxRequests: most})
		if refused != (err != nil) || refused && !strings.Contains(err.Error(), "limit of 50000 requests") || refused && summary.Requests > most/10 {
			t.Errorf("%d rows: read %d, %v", rows, summary.Requests, err)
		}
		// k6 has other lines between its requests.
		_, summary, err = readText(t, "metric_name,timestamp,metric_value\n"+strings.Repeat("vus,1,1\nhttp_req_duration,1,5\n", rows), Options{MaxRequests: most})
		if refused != (err != nil) || refused && summary.Requests > most/10 {
			t.Errorf("%d of k6's requests: read %d, %v", rows, summary.Requests, err)
		}
	}
}

func TestRoutesDoNotLiftTheLimitOnClasses(t *testing.T) {
	text := header
	for i := range MaxClasses + 1 {
		text += fmt.Sprintf("1,1,c%d\n", i)
	}
	if _, _, err := readText(t, text, Options{Routes: true}); err == nil || !strings.Contains(err.Error(), "limit of 1000 classes") {
		t.Error(err)
	}
}

func TestOtherProgramsLogsAreFollowed(t *testing.T) {
	for _, c := range []struct{ head, line, refusal string }{
		{head: iisHeader, line: "2026-01-05 09:00:15 GET /items/7 200 125\n"},
		{head: `{"ts":1,"msg":"serving"}` + "\n", line: `{"ts":1767603615,` + caddy + "\n"},
		{line: combined + " 125000\n", refusal: "set request_log.duration_unit to us"},
		{line: fmt.Sprintf(otlpBatch, "shop", "2"), refusal: "traces are not followed"},
	} {
		path := saved(t, c.head)
		follower := NewFollower(path, Options{})
		defer follower.Close()
		if _, _, err := follower.Poll(); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(c.head+strings.Repeat(c.line, manyUnusable)), 0o600); err != nil {
			t.Fatal(err)
		}
		got, _, err := follower.Poll()
		if c.refusal == "" && (err != nil || len(got) != manyUnusable || got[0].Duration != 0.125) || c.refusal != "" && !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s: got %v, %v", c.line, got, err)
		}
	}
}

func TestWhatNoServerServedIsLeftOut(t *testing.T) {
	const (
		logger  = "I, [2026-01-05T09:00:15.000000 #7]  INFO -- : "
		traefik = `{"DownstreamStatus":%d,"Duration":%d,"StartUTC":"2026-01-05T09:00:14Z"}` + "\n"
		k6      = `{"metric":"http_req_duration","type":"Point","data":{"time":"2026-01-05T09:00:15Z","value":%d,"tags":{"error_code":"%d"}}}` + "\n"
	)
	// Each has one request of 125 ms, which may have failed, and one record that is none.
	for _, text := range []string{
		fmt.Sprintf(traefik+traefik, 502, 125_000_000, 0, int64(900e9)),
		combined + ` 7 "web@file" "http://a" 125ms` + "\n" + strings.Replace(combined, "200 512", "0 0", 1) + ` 8 "web@file" "http://a" 900000ms`,
		logger + lograge + "\n" + logger + "method= path= format= controller=ChatChannel action=subscribe status=200 duration=0.52",
		logger + lograge + "\n" + logger + "class=MailJob elapsed=2.5 INFO: done",
		`{"end":15,"controller":"ApplicationCable::Connection","action":"connect","duration":0.5}` + "\n" + `{"end":15,"controller":"C","action":"a","duration":125}`,
		`{"end":15,"controller":"C","action":"a","duration":125}` + "\n" + `{"end":15,"job":"Mail","duration":2500.5}`,
		`<httpSample t="125" ts="1767603614875" lb="a" rc="500"/>` + "\n" + `<httpSample t="1" ts="1767603615875" lb="a" rc="Non HTTP response code: java.net.ConnectException"/>`,
		fmt.Sprintf(k6+k6, 125, 1503, 0, 1212),
		"metric_name,timestamp,metric_value,error_code\nhttp_reqs,15,1,1212\nhttp_req_duration,15,0,1212\nhttp_req_duration,15,125,1050",
		"1767603614875000000,500,125000000,0,2,500 Internal Server Error\n" + `1767603614875000000,0,90000,0,0,"Get ""http://a"": dial tcp 10.0.0.1:80: connect: connection refused"`,
		"timeStamp,elapsed,label,responseCode\n1767603614875,125,a,Non HTTP response code: java.net.SocketTimeoutException\n" +
			"1767603615875,1,a,Non HTTP response code: org.apache.http.conn.HttpHostConnectException",
	} {
		if got, summary, err := readText(t, text, Options{}); err != nil || len(got) != 1 || got[0].Duration != 0.125 || summary.Skipped != 1 {
			t.Errorf("%s\ngot %v, %d skipped, %v", text, got, summary.Skipped, err)
		}
	}
}

func TestARequestsSpansCountOnce(t *testing.T) {
	otlp := func(spans ...string) string {
		return `{"resourceSpans":[{"scopeSpans":[{"spans":[` + strings.Join(spans, ",") + "]}]}]}\n"
	}
	span := func(id, parent string, kind, millis int) string {
		return fmt.Sprintf(`{"traceId":"t","spanId":%q,"parentSpanId":%q,"kind":%d,"startTimeUnixNano":"1767603614000000000",`+
			`"endTimeUnixNano":"1767603614%03d000000","attributes":[{"key":"queue.name","value":{"stringValue":"mail"}}]}`, id, parent, kind, millis)
	}
	const jaeger = `{"traceID":"t","spanID":%q,"operationName":"a","references":[{"refType":"CHILD_OF","spanID":%q}],"startTime":1767603614000000,` +
		`"duration":%d,"processID":%q,"tags":[{"key":"span.kind","value":"server"}]}`
	for _, c := range []struct {
		name, text, service string
		want                []float64
	}{
		{"sent twice", otlp(span("a", "", 2, 125)) + otlp(span("a", "", 2, 125), span("b", "", 2, 250)), "", []float64{0.125, 0.25}},
		{"instrumented twice", otlp(span("b", "a", 2, 120), span("a", "", 2, 125)), "", []float64{0.125}},
		{"calling itself", otlp(span("c", "b", 2, 50), span("b", "a", 3, 60), span("a", "", 2, 125)), "", []float64{0.05, 0.125}},
		{"under another service", fmt.Sprintf(`{"spans":[`+jaeger+","+jaeger+","+jaeger+`],"processes":{"p1":{"serviceName":"web"},"p2":{"serviceName":"cart"}}}`,
			"a", "", 250_000, "p1", "b", "a", 125_000, "p2", "c", "b", 120_000, "p2"), "cart", []float64{0.125}},
	} {
		requests, _, err := readText(t, c.text, Options{Service: c.service})
		var got []float64
		for _, r := range requests {
			got = append(got, r.Duration)
		}
		if diff := cmp.Diff(c.want, got, toMicroseconds); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", c.name, err, diff)
		}
	}
}

func TestASizeTakenForMicrosecondsIsSaid(t *testing.T) {
	for numbers, doubted := range map[string]bool{"%d 512": true, "512 %d": false} {
		var text strings.Builder
		for i := range 20 {
			fmt.Fprintf(&text, strings.Replace(combined, "512", numbers, 1)+"\n", 125_000+i)
		}
		_, summary, err := readText(t, text.String(), Options{DurationUnit: table.Microsecond})
		if err != nil || strings.Contains(strings.Join(summary.Warnings, "\n"), "--field duration=size") != doubted {
			t.Errorf("%s: got %q, %v", numbers, summary.Warnings, err)
		}
	}
}
