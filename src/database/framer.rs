//! The messages of a byte stream, in memory that does not depend on their size.

/// What a protocol reads from a message's header.
pub struct Frame {
    pub length: usize,
    /// How much of the message's start is wanted.
    pub kept: usize,
}

/// The most that is kept of a statement's text.
pub const LONGEST_TEXT: usize = 32 * 1024;

/// The place that has been reached in one direction of a connection.
#[derive(Default)]
pub struct Framer {
    /// The header, and then the start of the message.
    start: Vec<u8>,
    /// The bytes of the message that are still to come, and how many of them are wanted.
    left: Option<(usize, usize)>,
}

impl Framer {
    /// Takes bytes from `input` until a message ends, and returns its header and its start.
    ///
    /// `Err` is a header that `frame` refuses, after which the stream cannot be followed.
    pub fn next(
        &mut self,
        input: &mut &[u8],
        header: usize,
        frame: impl Fn(&[u8]) -> Option<Frame>,
    ) -> Result<Option<&[u8]>, Unreadable> {
        if self.left == Some((0, 0)) {
            self.left = None;
            self.start.clear();
            self.start.shrink_to(1024);
        }
        let mut take = |most: usize| input.split_off(..most.min(input.len())).unwrap_or_default();
        let (left, wanted) = match self.left {
            Some(place) => place,
            None => {
                self.start.extend(take(header - self.start.len()));
                if self.start.len() < header {
                    return Ok(None);
                }
                let Frame { length, kept } = frame(&self.start).ok_or(Unreadable)?;
                (length, kept.min(length))
            }
        };
        let piece = take(left);
        self.start.extend(&piece[..wanted.min(piece.len())]);
        self.left = Some((left - piece.len(), wanted.saturating_sub(piece.len())));
        Ok((left == piece.len()).then_some(&self.start))
    }
}

/// A stream that is not of the protocol, or not as Lobster knows it.
#[derive(Debug, PartialEq)]
pub struct Unreadable;
