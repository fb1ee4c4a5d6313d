//! A body is kept as it comes and decompressed after the clock has stopped, in memory that is bounded.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::http::{Coding, MAX_PAGE};
use crate::os::sync::lock;
use crate::text::input::GZIP_MAGIC;

/// Each worker may hold this much of a body for itself, and keeps that buffer between requests.
const OWN: usize = 32 * 1024;
/// All workers together may hold this much beyond that.
const SHARED: usize = 48 << 20;
/// A body that inflates to more than this takes its turn at the one large buffer.
const SMALL_CONTENT: u64 = 256 * 1024;

static HELD: AtomicUsize = AtomicUsize::new(0);
static LARGE_CONTENT: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// A kept body holds as much of one response as the limits allow.
#[derive(Default)]
pub struct KeptBody {
    sent: Vec<u8>,
    /// What it has taken of the shared memory.
    borrowed: usize,
    is_cut: bool,
    is_lost: bool,
}

impl KeptBody {
    /// Adds a piece. A body that the user's own checks need is kept even when the shared memory is used up.
    pub fn push(&mut self, piece: &[u8], is_needed: bool) {
        let room = MAX_PAGE as usize - self.sent.len();
        self.is_cut |= piece.len() > room;
        let piece = &piece[..piece.len().min(room)];
        if self.sent.len() + piece.len() > OWN && !self.is_lost {
            self.borrowed += piece.len();
            self.is_lost = HELD.fetch_add(piece.len(), Relaxed) > SHARED && !is_needed;
        }
        if !self.is_lost {
            self.sent.extend_from_slice(piece);
        }
    }

    /// Calls `read` with the content and whether it is whole. `Err` is a body that is corrupt, and `None`
    /// one that cannot be read.
    pub fn read<T>(
        &self,
        coding: Coding,
        read: impl FnOnce(&[u8], bool) -> T,
    ) -> Option<Result<T, String>> {
        if self.is_lost || coding == Coding::Unsupported {
            return None;
        }
        // An error printed ahead of the compressed page leaves a body that only claims to be gzip.
        if coding == Coding::Identity
            || coding == Coding::Gzip && !self.sent.starts_with(GZIP_MAGIC)
        {
            return Some(Ok(read(&self.sent, !self.is_cut)));
        }
        let mut small = Vec::new();
        let mut large;
        let mut content = &mut small;
        let mut inflated = coding.inflate(&self.sent, SMALL_CONTENT, content);
        if content.len() as u64 > SMALL_CONTENT {
            large = lock(&LARGE_CONTENT);
            content = &mut large;
            content.clear();
            inflated = coding.inflate(&self.sent, MAX_PAGE, content);
        }
        Some(match inflated {
            Err(error) if !self.is_cut => {
                Err(format!("the compressed body cannot be decoded: {error}"))
            }
            _ => Ok(read(
                content,
                !self.is_cut && content.len() as u64 <= MAX_PAGE,
            )),
        })
    }

    /// Makes it ready for the next body.
    pub fn clear(&mut self) {
        if self.borrowed > 0 {
            HELD.fetch_sub(self.borrowed, Relaxed);
            *self = KeptBody::default();
        }
        self.sent.clear();
    }
}
