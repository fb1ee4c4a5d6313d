//! The input of the HTML tokenizer, whose own reader spends much of a crawl on preparing its searches.

use std::convert::Infallible;

use html5gum::Reader;

/// The bytes of a page that the tokenizer has not yet read.
pub struct Unread<'a> {
    bytes: &'a [u8],
    /// Most searches are a few bytes long, so this table is kept between them, and all false.
    is_stop: [bool; 256],
}

impl Unread<'_> {
    /// Begins at the start of a page.
    pub fn new(page: &str) -> Unread<'_> {
        Unread {
            bytes: page.as_bytes(),
            is_stop: [false; 256],
        }
    }
}

impl Reader for Unread<'_> {
    type Error = Infallible;

    fn read_byte(&mut self) -> Result<Option<u8>, Infallible> {
        Ok(self.bytes.split_off_first().copied())
    }

    fn try_read_string(&mut self, wanted: &[u8], case_sensitive: bool) -> Result<bool, Infallible> {
        let Some((next, rest)) = self.bytes.split_at_checked(wanted.len()) else {
            return Ok(false);
        };
        let matches = if case_sensitive {
            next == wanted
        } else {
            next.eq_ignore_ascii_case(wanted)
        };
        if matches {
            self.bytes = rest;
        }
        Ok(matches)
    }

    /// Returns the bytes before the next stop, or the stop alone if it comes first.
    fn read_until<'b>(
        &'b mut self,
        stops: &[u8],
        _: &'b mut [u8; 4],
    ) -> Result<Option<&'b [u8]>, Infallible> {
        for &stop in stops {
            self.is_stop[usize::from(stop)] = true;
        }
        let length = self
            .bytes
            .iter()
            .take_while(|&&byte| !self.is_stop[usize::from(byte)])
            .count();
        for &stop in stops {
            self.is_stop[usize::from(stop)] = false;
        }
        Ok(self.bytes.split_off(..length.max(1)))
    }
}

#[cfg(test)]
mod tests {
    use html5gum::Tokenizer;

    use super::*;

    #[test]
    fn a_damaged_page_gives_the_tokens_that_the_tokenizers_own_reader_gives() {
        let page = "<!DocType html>\r\n<!-- é --><a href='/a?b&amp;c' id=x\0>café</a><![CDATA[ ]]><p title=\"&lt;\">";
        crate::fuzz::text(page, |page| {
            assert!(
                Tokenizer::new(Unread::new(page)).eq(Tokenizer::new(page)),
                "{page}"
            );
        });
    }
}
