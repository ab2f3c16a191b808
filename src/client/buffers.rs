//! Buffers for ureq that take memory as it is used. Its own are cleared in full, which outlasts a small call.

use ureq::unversioned::transport::Buffers;

use super::message::MAX_HEAD;

/// For the parts of a request that ureq adds, and for a reply's first bytes.
const LITTLE: usize = 1 << 10;

#[derive(Default)]
pub(super) struct GrowingBuffers {
    input: Vec<u8>,
    consumed: usize,
    filled: usize,
    /// Whether ureq could use any of the input when it last looked.
    has_progress: bool,
    output: Vec<u8>,
    gathered: usize,
}

impl GrowingBuffers {
    /// The whole request must fit into the output, since it is gathered there.
    pub fn new(request_size: usize) -> GrowingBuffers {
        GrowingBuffers { output: vec![0; request_size + LITTLE], ..Default::default() }
    }

    /// Keeps what ureq has just written, so that the head and the body can leave together.
    pub fn gather(&mut self, amount: usize) {
        self.gathered += amount;
    }

    pub fn take_gathered(&mut self) -> &[u8] {
        &self.output[..std::mem::take(&mut self.gathered)]
    }

    fn make_room_for_input(&mut self) {
        let was_too_small = self.filled == self.input.len();
        if was_too_small {
            self.input.resize((self.input.len() * 4).clamp(LITTLE, MAX_HEAD), 0);
        }
        self.input.copy_within(self.consumed..self.filled, 0);
        self.filled -= std::mem::take(&mut self.consumed);
    }
}

impl Buffers for GrowingBuffers {
    fn output(&mut self) -> &mut [u8] {
        &mut self.output[self.gathered..]
    }

    fn input(&self) -> &[u8] {
        &self.input[self.consumed..self.filled]
    }

    fn input_append_buf(&mut self) -> &mut [u8] {
        self.make_room_for_input();
        &mut self.input[self.filled..]
    }

    fn input_appended(&mut self, amount: usize) {
        self.filled += amount;
    }

    fn input_consume(&mut self, amount: usize) {
        self.consumed += amount;
        self.has_progress = amount > 0;
    }

    fn tmp_and_output(&mut self) -> (&mut [u8], &mut [u8]) {
        self.make_room_for_input();
        (&mut self.input[self.filled..], &mut self.output[self.gathered..])
    }

    fn can_use_input(&self) -> bool {
        self.has_progress && self.consumed < self.filled
    }
}
