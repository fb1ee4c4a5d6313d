//! A connection's buffers. They start small, since there may be 10,000 connections, and grow on need.

use ureq::unversioned::transport::Buffers;

use super::framing;

/// The limit on a response head, and on any other line that must be seen whole.
pub const MAX_HEAD: usize = 512 * 1024;
const FIRST_INPUT: usize = 4 * 1024;
/// Reads that fill the buffer double it up to this, to take large bodies in fewer calls.
const BULK_INPUT: usize = 32 * 1024;

#[derive(Default)]
pub struct Growing {
    input: Vec<u8>,
    start: usize,
    end: usize,
    made_progress: bool,
    /// In a chunked body, the offset from `start` of the first size line not yet trimmed.
    next_chunk_line: Option<usize>,
    output: Vec<u8>,
}

impl Growing {
    pub fn reserve_output(&mut self, size: usize) {
        if self.output.len() < size {
            self.output.resize(size, 0);
        }
    }

    /// Whether a whole final response head is now at the start of the input.
    pub fn settle_head(&mut self) -> bool {
        self.next_chunk_line = None;
        let (dropped, is_whole) = framing::settle_head(&mut self.input[self.start..self.end]);
        self.start += dropped;
        is_whole
    }

    pub fn begin_chunks(&mut self) {
        self.next_chunk_line = Some(0);
        self.trim_chunk_lines();
    }

    pub fn end_chunks(&mut self) {
        self.next_chunk_line = None;
    }

    fn trim_chunk_lines(&mut self) {
        if let Some(line) = self.next_chunk_line {
            let trimmed = framing::trim_chunk_lines(&mut self.input[self.start..self.end], line);
            (self.end, self.next_chunk_line) = (self.start + trimmed.length, trimmed.next_line);
        }
    }
}

impl Buffers for Growing {
    fn output(&mut self) -> &mut [u8] {
        &mut self.output
    }

    fn input(&self) -> &[u8] {
        &self.input[self.start..self.end]
    }

    /// Empty when `MAX_HEAD` bytes are waiting.
    fn input_append_buf(&mut self) -> &mut [u8] {
        let (size, waiting) = (self.input.len(), self.end - self.start);
        if self.end == size && (size < BULK_INPUT || waiting == size) {
            self.input.resize((size * 2).clamp(FIRST_INPUT, MAX_HEAD), 0);
        }
        if self.start > 0 {
            self.input.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, waiting);
        }
        &mut self.input[self.end..]
    }

    fn input_appended(&mut self, amount: usize) {
        self.end += amount;
        self.trim_chunk_lines();
    }

    fn input_consume(&mut self, amount: usize) {
        self.made_progress = amount > 0;
        self.start += amount;
        self.next_chunk_line = self.next_chunk_line.and_then(|line| line.checked_sub(amount));
    }

    /// ureq uses the scratch space only for chunked request bodies, which Lobster never sends.
    fn tmp_and_output(&mut self) -> (&mut [u8], &mut [u8]) {
        (&mut [], &mut self.output)
    }

    fn can_use_input(&self) -> bool {
        self.start < self.end && self.made_progress
    }
}
