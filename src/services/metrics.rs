//! Counters for each endpoint, in the text format of Prometheus.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::dispatch::report::{CallReport, Stats};
use crate::endpoint::{File, Response};
use crate::server::{ServerBuilder, ServerHandle, Service};
use crate::sync::lock;

const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The upper bounds of the histogram of durations, in seconds.
const BUCKETS: [f64; 10] = [0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1.0, 5.0, 30.0];

/// The label of all requests that match no route, so that a stranger's paths cannot make new series.
const NO_ROUTE: &str = "(none)";

#[derive(Clone, Default)]
struct Totals {
    by_status: BTreeMap<u16, u64>,
    /// How many calls took no longer than each bound.
    buckets: [u64; BUCKETS.len()],
    duration: Duration,
    bytes_in: u64,
    bytes_out: u64,
}

type Endpoints = BTreeMap<String, Totals>;

impl ServerBuilder {
    /// Serves `GET /metrics` for Prometheus, behind the server's guards.
    ///
    /// | Metric | Labels |
    /// |---|---|
    /// | `plaincall_calls_total` | `endpoint`, `status` |
    /// | `plaincall_call_duration_seconds`, a histogram | `endpoint` |
    /// | `plaincall_received_bytes_total`, `plaincall_sent_bytes_total` | `endpoint` |
    /// | `plaincall_running_calls`, `plaincall_connections`, `plaincall_connections_shed_total`, `plaincall_buffered_bytes` | |
    ///
    /// An endpoint appears once it has been called. Requests that match no route count under `(none)`.
    pub fn metrics(self) -> Self {
        let endpoints = Arc::new(Mutex::new(Endpoints::new()));
        let counted = endpoints.clone();
        let service = Service::new("").route("GET", "metrics", move |_| {
            let endpoints = lock(&endpoints).clone();
            let text = render(&endpoints, ServerHandle::current().ok().and_then(|server| server.stats()));
            Ok(Response::new(200).body(File::from_bytes(text).with_content_type(CONTENT_TYPE)))
        });
        self.service(service).on_call(move |call| count(&mut lock(&counted), call))
    }
}

fn count(endpoints: &mut Endpoints, call: &CallReport<'_>) {
    let totals = endpoints.entry(call.endpoint.unwrap_or(NO_ROUTE).to_owned()).or_default();
    *totals.by_status.entry(call.status).or_default() += 1;
    for (count, bound) in totals.buckets.iter_mut().zip(BUCKETS) {
        *count += u64::from(call.duration.as_secs_f64() <= bound);
    }
    totals.duration += call.duration;
    totals.bytes_in += call.bytes_in;
    totals.bytes_out += call.bytes_out;
}

/// One metric. Each sample is what follows the metric's name on its line.
fn family(name: &str, kind: &str, help: &str, samples: impl IntoIterator<Item = String>) -> String {
    let head = format!("# HELP plaincall_{name} {help}\n# TYPE plaincall_{name} {kind}\n");
    samples.into_iter().fold(head, |text, sample| text + &format!("plaincall_{name}{sample}\n"))
}

fn label(endpoint: &str) -> String {
    format!("endpoint=\"{}\"", endpoint.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

fn histogram(label: &str, totals: &Totals) -> Vec<String> {
    let count: u64 = totals.by_status.values().sum();
    let buckets =
        BUCKETS.iter().zip(totals.buckets).map(|(bound, count)| format!("_bucket{{{label},le=\"{bound}\"}} {count}"));
    let rest = [
        format!("_bucket{{{label},le=\"+Inf\"}} {count}"),
        format!("_sum{{{label}}} {}", totals.duration.as_secs_f64()),
        format!("_count{{{label}}} {count}"),
    ];
    buckets.chain(rest).collect()
}

fn render(endpoints: &Endpoints, stats: Option<Stats>) -> String {
    let each = |samples: fn(&str, &Totals) -> Vec<String>| {
        endpoints.iter().flat_map(move |(name, totals)| samples(&label(name), totals))
    };
    let calls = each(|label, totals| {
        totals.by_status.iter().map(|(status, count)| format!("{{{label},status=\"{status}\"}} {count}")).collect()
    });
    let received = each(|label, totals| vec![format!("{{{label}}} {}", totals.bytes_in)]);
    let sent = each(|label, totals| vec![format!("{{{label}}} {}", totals.bytes_out)]);
    let whole = |read: fn(Stats) -> u64| stats.map(|stats| format!(" {}", read(stats)));
    [
        family("calls_total", "counter", "Calls that have ended.", calls),
        family("call_duration_seconds", "histogram", "From a request's head to the end of its reply.", each(histogram)),
        family("received_bytes_total", "counter", "Bytes received for calls that have ended.", received),
        family("sent_bytes_total", "counter", "Bytes sent for calls that have ended.", sent),
        family(
            "running_calls",
            "gauge",
            "Calls that are running, this one included.",
            whole(|stats| stats.running_calls),
        ),
        family("connections", "gauge", "Open connections.", whole(|stats| stats.connections as u64)),
        family(
            "connections_shed_total",
            "counter",
            "Connections closed or refused for lack of room.",
            whole(|stats| stats.connections_shed),
        ),
        family("buffered_bytes", "gauge", "Memory that requests hold.", whole(|stats| stats.buffered_bytes as u64)),
    ]
    .concat()
}
