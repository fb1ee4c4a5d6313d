//! A report of any size is read as a stream, and this guard refuses one that would fill the memory.

use std::io::{self, Read};

use crate::text::input::MIB;
use crate::text::notation::bytes;

/// No text in a report is longer, and no run of spaces.
const LONGEST_RUN: u64 = MIB;
/// Only the lists of URLs grow with the site. All else together may take this much once read.
const MAX_REST: u64 = 64 * MIB;
const GROWING_LISTS: [&[u8]; 2] = [b"url_validations", b"broken_links"];
/// About the bytes that an object and any other value take once read.
const OBJECT_COST: u64 = 400;
const VALUE_COST: u64 = 32;
/// Real rows take about four times their text, and crafted ones such as `{}` over a hundred times.
const MAX_EXPANSION: u64 = 8;

/// A guard passes JSON through, and estimates what it will take in memory.
pub struct Guard<R> {
    source: R,
    memory: u64,
    depth: usize,
    in_string: bool,
    is_escaped: bool,
    run: u64,
    /// The start of the last string at the top level, which is the key of whatever is open.
    key: Vec<u8>,
    in_growing_list: bool,
    text: u64,
    list_cost: u64,
    rest_cost: u64,
}

impl<R: Read> Guard<R> {
    /// Guards `source`, on a machine that has `memory` bytes to spare.
    pub fn new(source: R, memory: u64) -> Guard<R> {
        Guard {
            source,
            memory,
            depth: 0,
            in_string: false,
            is_escaped: false,
            run: 0,
            key: Vec::new(),
            in_growing_list: false,
            text: 0,
            list_cost: 0,
            rest_cost: 0,
        }
    }

    /// Returns what the byte adds to the memory.
    fn scan(&mut self, byte: u8) -> u64 {
        self.run += 1;
        if self.in_string {
            self.in_string = self.is_escaped || byte != b'"';
            self.is_escaped = !self.is_escaped && byte == b'\\';
            if self.in_string && self.depth == 1 && self.key.len() < 20 {
                self.key.push(byte);
            }
            return 1;
        }
        match byte {
            b'"' => {
                self.in_string = true;
                self.key.clear();
            }
            b'{' | b'[' => {
                self.in_growing_list |= self.depth == 1 && GROWING_LISTS.contains(&&self.key[..]);
                self.depth += 1;
            }
            b'}' | b']' => {
                self.depth = self.depth.saturating_sub(1);
                self.in_growing_list &= self.depth > 1;
            }
            b',' => {}
            _ => return 0,
        }
        self.run = 0;
        match byte {
            b'{' => OBJECT_COST,
            b',' | b'[' => VALUE_COST,
            _ => 0,
        }
    }

    fn refusal(&self) -> Option<String> {
        if self.run > LONGEST_RUN {
            Some("it has a text or a gap over the limit of 1 MiB".into())
        } else if self.rest_cost > MAX_REST || self.list_cost > MAX_REST + MAX_EXPANSION * self.text
        {
            Some("its lists are over the limit for any report that Lobster writes".into())
        } else if self.list_cost + self.rest_cost > self.memory / 4 * 3 {
            Some(format!(
                "it is over the limit of what fits in the {} of memory here",
                bytes(self.memory)
            ))
        } else {
            None
        }
    }
}

impl<R: Read> Read for Guard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        for &byte in &buffer[..length] {
            let cost = self.scan(byte);
            self.text += u64::from(!byte.is_ascii_whitespace());
            *if self.in_growing_list {
                &mut self.list_cost
            } else {
                &mut self.rest_cost
            } += cost;
        }
        self.refusal()
            .map_or(Ok(length), |cause| Err(io::Error::other(cause)))
    }
}
