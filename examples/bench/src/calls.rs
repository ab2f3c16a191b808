//! The cost of one call: on the server, through the client, and from a cold start.

use std::path::{Path, PathBuf};
use std::process::Command;

use plaincall::testing::TestServer;
use plaincall::{Client, Error, Result, fork_server};

use crate::measure::*;
use crate::servers::{Arguments, ECHO_POINTS, Point, points, probe};

const PATH: &str = "/probe/echo-points";

fn with_ureq(agent: &ureq::Agent, url: &str, points: Vec<Point>) -> Result<Vec<Point>> {
    let body = serde_json::to_vec(&Arguments { points })?;
    Ok(serde_json::from_slice(
        &agent.post(url).content_type("application/json").send(&body[..])?.body_mut().read_to_vec()?,
    )?)
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

/// The server's CPU time for each of wrk's calls, in microseconds.
pub fn load(server: &Running, url: &str, script: &Path, header: &str) -> Result<f64> {
    let before = server.cpu_seconds()?;
    let mut wrk = Command::new("wrk");
    wrk.args(["-t1", "-c32", "-d1s", "-H", header, "-s"]).arg(script).arg(format!("{url}{PATH}"));
    let report = String::from_utf8(wrk.output()?.stdout)?;
    let calls = report.lines().find_map(|line| line.split_once(" requests in")?.0.trim().parse::<f64>().ok());
    // oxhttp closes when asked to but does not say so, which wrk counts as a read error after each whole reply.
    let has_errors = report.contains("errors") && !(server.name == "oxhttp" && header == "Connection: close");
    match calls {
        Some(calls) if !report.contains("Non-2xx") && !has_errors => Ok((server.cpu_seconds()? - before) * 1e6 / calls),
        _ => Err(Error::new(report)),
    }
}

/// A file that has wrk post `count` points.
pub fn write_script(count: i64) -> Result<PathBuf> {
    let script = std::env::temp_dir().join(format!("plaincall-bench-{}.lua", std::process::id()));
    let body = serde_json::to_string(&Arguments { points: points(count) })?;
    let text = format!("wrk.method = 'POST'\nwrk.headers['Content-Type'] = 'application/json'\nwrk.body = '{body}'\n");
    std::fs::write(&script, text)?;
    Ok(script)
}

/// The first of `names` is ours, and the next two are its peers.
fn compare_cpu<const N: usize>(names: [&str; N], header: &str, count: i64) -> Result<()> {
    let servers = names.iter().map(|name| Running::named(name)).collect::<Result<Vec<_>>>()?;
    for server in &servers {
        assert_eq!(with_ureq(&agent(), &(server.url() + PATH), points(count))?, points(count));
    }
    let script = write_script(count)?;
    let samples: [Samples; N] = interleave(9, |index| load(&servers[index], &servers[index].url(), &script, header))?;
    let figures: Vec<_> =
        names.iter().zip(&samples).map(|(name, samples)| format!("{name} {:.1} us", samples.median())).collect();
    let ratio = samples[0].ratio(&samples[1]).max(samples[0].ratio(&samples[2]));
    println!("{count} points: {}; {ratio:.2}x the better peer", figures.join(", "));
    Ok(std::fs::remove_file(script)?)
}

pub fn cpu_per_call() -> Result<()> {
    const NAMES: [&str; 4] = ["plaincall", "axum", "oxhttp", "floor"];
    compare_cpu(NAMES, "Accept: */*", 8)?;
    compare_cpu(NAMES, "Accept: */*", 1000)
}

pub fn cpu_per_connection() -> Result<()> {
    compare_cpu(["plaincall", "axum", "oxhttp"], "Connection: close", 8)
}

pub fn round_trip() -> Result<()> {
    let server = Running::named("plaincall")?;
    let client = Client::new(server.url())?.service("probe");
    let agent = agent();
    let url = server.url() + PATH;
    for (count, calls) in [(8, 2000), (1000, 300)] {
        let [ours, bare] = interleave(15, |index| {
            let call = |_| {
                if index == 0 {
                    client.call(&ECHO_POINTS, (points(count),))
                } else {
                    with_ureq(&agent, &url, points(count))
                }
                .map(drop)
            };
            Ok(seconds(|| (0..calls).try_for_each(call))? * 1e6 / f64::from(calls))
        })?;
        let ratio = ours.ratio(&bare);
        println!(
            "{count} points: typed client {:.1} us, ureq with serde {:.1} us; {ratio:.2}x",
            ours.median(),
            bare.median()
        );
    }
    Ok(())
}

pub fn startup() -> Result<()> {
    let [here, forked] = interleave(101, |index| {
        let mut running = None;
        let time = seconds(|| {
            let server = running.insert(if index == 0 { TestServer::start(probe())? } else { fork_server!(probe)? });
            server.client().service("probe").call(&ECHO_POINTS, (points(8),))
        });
        Ok(time? * 1e3)
    })?;
    for (name, samples) in [("in-process", here), ("forked", forked)] {
        println!("start to first reply, {name}: {:.2} ms", samples.median());
    }
    Ok(())
}
