//! Whether decoding is linear: the same shape at one size and at ten times that, each in a fresh process.

use std::time::Duration;

use plaincall::{Result, Wire, family, fork, record, union, wire};

use crate::measure::*;

record! {
    struct Node { data: Vec<u64>, next: Option<Box<AnyNode>> }
}

family! {
    enum AnyNode { Node(Node) = "tree.Node" }
}

union! {
    enum ByScalar { Number { data: Vec<u64>, next: Option<Box<ByScalar>>, last: u8 }, Text { data: Vec<u64>, next: Option<Box<ByScalar>>, last: String } }
    enum ByList { Numbers { last: Vec<u8>, data: Vec<u64>, next: Option<Box<ByList>> }, Texts { last: Vec<String>, data: Vec<u64>, next: Option<Box<ByList>> } }
}

union! {
    enum ByItem { Number((Vec<u64>, Option<Box<ByItem>>, u8)), Text((Vec<u64>, Option<Box<ByItem>>, String)) }
}

const SHAPES: [(&str, &str); 4] = [
    ("subtypes with their tags last", r#""@type":"dataclass","@subtype":"tree.Node""#),
    ("unions told apart by a last scalar", r#""last":"x""#),
    ("unions told apart by a last list", r#""last":["x"]"#),
    ("unions told apart by a tuple's last item", ""),
];

/// Seconds, and KiB of peak memory beyond the input.
fn decode<T: Wire>(json: &str) -> Result<(f64, f64)> {
    std::fs::write("/proc/self/clear_refs", "5")?;
    let before = status("self", "VmHWM")?;
    let mut kept = None;
    let time = seconds(|| Ok(kept.replace(wire::from_json::<Vec<T>>(json)?)))?;
    Ok((time, (status("self", "VmHWM")? - before) as f64))
}

fn in_child((shape, chains, depth): (usize, usize, usize)) -> Result<(f64, f64)> {
    let data = format!("[{}1]", "12345,".repeat(63));
    let (opening, closing) = match SHAPES[shape].1 {
        "" => (format!("[{data},"), r#","x"]"#.to_owned()),
        last => (format!(r#"{{"data":{data},"next":"#), format!(",{last}}}")),
    };
    let chain = opening.repeat(depth) + "null" + &closing.repeat(depth);
    let json = format!("[{}{chain}]", format!("{chain},").repeat(chains - 1));
    [decode::<AnyNode>, decode::<ByScalar>, decode::<ByList>, decode::<ByItem>][shape](&json)
}

pub fn run() -> Result<()> {
    for (shape, (name, _)) in SHAPES.iter().enumerate() {
        let mut memory = [0.0; 3];
        let [base, wider, deeper] = interleave(5, |index| {
            let (chains, depth) = [(1000, 10), (10_000, 10), (1000, 100)][index];
            let time;
            (time, memory[index]) = fork!(in_child, (shape, chains, depth))?.result(Duration::from_secs(120))?;
            Ok(time)
        })?;
        println!(
            "{name}: {:.1} ms; ten times as many: {:.1}x time, {:.1}x memory; ten times as deep: {:.1}x time, {:.1}x memory",
            base.median() * 1e3,
            wider.ratio(&base),
            memory[1] / memory[0],
            deeper.ratio(&base),
            memory[2] / memory[0],
        );
    }
    Ok(())
}
