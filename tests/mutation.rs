//! Seeded mutations of valid input, through each parser. `tests/fuzz` runs the same checks with coverage guidance.

#[path = "fuzz/checks.rs"]
mod checks;
#[path = "support/random.rs"]
mod random;

use random::Random;

const PIECES: &[&[u8]] = &[
    b"\"",
    b"\\",
    b"\\u",
    b"\\ud800",
    b"[",
    b"]",
    b"{",
    b"}",
    b",",
    b":",
    b"-",
    b"+",
    b".",
    b"0",
    b"9",
    b"e",
    b"e999",
    b"null",
    b"99999999999999999999",
    b"\r\n",
    b"\n",
    b" ",
    b"%",
    b"%ff",
    b"/",
    b"..",
    b"--B",
    b";",
    b"=",
    b"\0",
    b"\xff",
    b"\xc3\xa9",
];

fn mutate(seed: &[u8], random: &mut Random) -> Vec<u8> {
    let mut input = seed.to_vec();
    for _ in 0..=random.below(3) {
        let start = random.below(input.len() + 1);
        let end = input.len().min(start + random.below(6));
        let replacement = match random.below(6) {
            0 => Vec::new(),
            1 => vec![random.next() as u8],
            2 => input[start..end].repeat(2),
            3 => {
                input.truncate(end);
                continue;
            }
            _ => random.pick(PIECES).to_vec(),
        };
        input.splice(start..end, replacement);
    }
    input
}

fn run(name: &str, rounds: usize) {
    let (_, check, seeds) = checks::TARGETS.into_iter().find(|(known, ..)| *known == name).unwrap();
    let mut random = Random(2026);
    let mutations = (0..rounds).map(|_| mutate(seeds[random.below(seeds.len())], &mut random));
    for input in seeds.iter().map(|seed| seed.to_vec()).chain(mutations) {
        assert!(std::panic::catch_unwind(|| check(&input)).is_ok(), "on the input {}", input.escape_ascii());
    }
}

#[test]
fn json() {
    run("json", 20_000);
}

#[test]
fn date_time() {
    run("date_time", 10_000);
}

#[test]
fn url() {
    run("url", 2000);
}

#[test]
fn multipart() {
    run("multipart", 2000);
}

#[test]
fn http() {
    run("http", 2000);
}

#[test]
fn websocket() {
    run("websocket", 2000);
}

#[test]
fn serde_value() {
    run("serde_value", 10_000);
}

#[test]
fn headers() {
    run("headers", 1000);
}

#[test]
fn reply() {
    run("reply", 1000);
}

#[test]
fn link() {
    run("link", 500);
}
