//! Sitemaps and sitemap indexes are read here: XML, RSS, Atom or plain text, gzipped or not.

use std::io::Read;

use flate2::read::MultiGzDecoder;
use quick_xml::Reader;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use crate::text::input::{GZIP_MAGIC, MIB, trim};
use crate::text::notation::over_the_limit;

/// The protocol's own limit, after decompression.
pub const MAX_SIZE: u64 = 50 * MIB;
const MAX_ELEMENT_DEPTH: usize = 32;
/// What a page begins with. The `html` tag is optional, and minifiers drop it.
const HTML_OPENINGS: [&str; 9] = [
    "html", "head", "body", "meta", "title", "link", "script", "style", "div",
];

/// One location that a sitemap lists.
#[derive(Debug, PartialEq)]
pub enum Entry<'a> {
    Page(&'a str),
    Sitemap(&'a str),
}

/// Entries before an error are still visited.
pub fn parse(mut content: Vec<u8>, mut visit: impl FnMut(Entry)) -> Result<(), String> {
    if content.starts_with(GZIP_MAGIC) {
        let packed = std::mem::take(&mut content);
        MultiGzDecoder::new(&packed[..])
            .take(MAX_SIZE + 1)
            .read_to_end(&mut content)
            .map_err(|error| error.to_string())?;
        if content.len() as u64 > MAX_SIZE {
            return Err(over_the_limit(MAX_SIZE));
        }
    }
    let (text, ..) = encoding_rs::UTF_8.decode(&content);
    // Templates leave blank lines and byte-order marks ahead of the declaration.
    let text = trim(&text);
    if text.starts_with('<') {
        return parse_xml(text, visit);
    }
    let is_url = |line: &&str| line.starts_with("http://") || line.starts_with("https://");
    for url in text.split(['\r', '\n']).map(str::trim).filter(is_url) {
        visit(Entry::Page(url));
    }
    Ok(())
}

fn parse_xml(text: &str, mut visit: impl FnMut(Entry)) -> Result<(), String> {
    let mut reader = Reader::from_str(text);
    // Many generators leave the `&` of a query unescaped.
    reader.config_mut().allow_dangling_amp = true;
    let (mut open, mut location): (Vec<String>, _) = (Vec::new(), String::new());
    // The entries that have begun, less those that have named their place.
    let mut unplaced = 0_usize;
    loop {
        match reader
            .read_event()
            .map_err(|error| format!("not valid XML: {error}"))?
        {
            Event::Empty(element) | Event::Start(element) if is_atom_link(&open, &element) => {
                let attribute = |name: &str| element.try_get_attribute(name).ok().flatten();
                let is_page =
                    attribute("rel").is_none_or(|relation| &*relation.value == "alternate");
                if is_page && let Some(href) = attribute("href") {
                    visit(Entry::Page(
                        &unescape(&href.value).unwrap_or(href.value.clone()),
                    ));
                }
            }
            Event::Empty(element) if open.len() == 1 => unplaced += usize::from(is_entry(&element)),
            Event::Start(element) => {
                unplaced += usize::from(open.len() == 1 && is_entry(&element));
                open.push(element.local_name().as_ref().to_ascii_lowercase());
                location.clear();
                // A single-page app answers every path with its HTML.
                if HTML_OPENINGS.contains(&open[0].as_str()) {
                    return Ok(());
                }
                if open.len() > MAX_ELEMENT_DEPTH {
                    return Err(format!(
                        "elements nested more than {MAX_ELEMENT_DEPTH} deep"
                    ));
                }
            }
            Event::Text(part) => location += &part,
            Event::CData(part) => location += &part,
            Event::GeneralRef(name) => match (name.resolve_char_ref(), resolve_xml_entity(&name)) {
                (Ok(Some(character)), _) => location.push(character),
                (_, Some(entity)) => location += entity,
                _ => location.extend(["&", &name, ";"]),
            },
            Event::End(end)
                if end.local_name().as_ref() == "link"
                    && open.last().is_some_and(|name| name == "entry") => {}
            Event::End(_) => {
                if open.len() == 3 && open[2] == "loc" && !location.trim().is_empty() {
                    unplaced = unplaced.saturating_sub(1);
                }
                // The parent matters: an image's `loc` is no page.
                match &open[..] {
                    [.., parent, name]
                        if name == "loc" && parent == "url"
                            || name == "link" && parent == "item" =>
                    {
                        visit(Entry::Page(location.trim()))
                    }
                    [.., parent, name] if name == "loc" && parent == "sitemap" => {
                        visit(Entry::Sitemap(location.trim()))
                    }
                    _ => {}
                }
                open.pop();
            }
            Event::Eof if open.is_empty() && unplaced > 0 => {
                return Err(format!(
                    "{unplaced} of its entries have no <loc>, which must hold the URL"
                ));
            }
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => return Err("the XML is cut off".into()),
            _ => {}
        }
    }
}

fn is_entry(element: &BytesStart) -> bool {
    ["url", "sitemap"]
        .iter()
        .any(|name| element.local_name().as_ref().eq_ignore_ascii_case(name))
}

fn is_atom_link(open: &[String], element: &BytesStart) -> bool {
    open.last().is_some_and(|parent| parent == "entry") && element.local_name().as_ref() == "link"
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "\u{feff}<?xml version='1.0'?><s:urlset><s:url><s:loc> http://h/a?b=1&amp;c=&#50;&d </s:loc>\
        <image:image><image:loc>http://h/i.png</image:loc></image:image></s:url>\
        <sitemap><loc><![CDATA[http://h/more.xml]]></loc></sitemap></s:urlset>";

    fn entries(content: &[u8]) -> Vec<String> {
        let mut entries = Vec::new();
        let _ = parse(content.to_vec(), |entry| entries.push(format!("{entry:?}")));
        entries
    }

    #[test]
    fn xml_and_text_give_their_pages_and_indexes() {
        assert_eq!(
            entries(SAMPLE.as_bytes()),
            [
                r#"Page("http://h/a?b=1&c=2&d")"#,
                r#"Sitemap("http://h/more.xml")"#
            ]
        );
        assert_eq!(
            entries(b"ok\r\n http://h/a \r\n"),
            [r#"Page("http://h/a")"#]
        );
    }

    #[test]
    fn padding_in_front_is_ignored_and_a_missing_end_is_not() {
        assert_eq!(
            entries(format!("\r\n{SAMPLE}").as_bytes()),
            entries(SAMPLE.as_bytes())
        );
        assert_eq!(
            parse(b"<urlset><url>".into(), |_| {}),
            Err("the XML is cut off".into())
        );
    }

    #[test]
    fn a_page_in_place_of_a_sitemap_is_no_error() {
        for page in [
            "<html><br>",
            "<!doctype html><meta charset=utf-8>",
            "<div id=app></div><link href=a>",
        ] {
            assert_eq!(parse(page.into(), |_| {}), Ok(()), "{page}");
        }
    }

    #[test]
    fn any_bytes_give_no_more_entries_than_they_could_hold() {
        crate::fuzz::bytes(SAMPLE, |bytes| {
            assert!(entries(bytes).len() <= bytes.len() / 7)
        });
    }

    #[test]
    fn a_feed_gives_its_entries() {
        let rss = "<rss><channel><link>http://h/</link><item><link>http://h/a</link></item></channel></rss>";
        let atom = "<feed><link href='/'/><entry><link rel='edit' href='/e'/><link href='http://h/a'></link></entry></feed>";
        for feed in [rss, atom] {
            assert_eq!(entries(feed.as_bytes()), [r#"Page("http://h/a")"#]);
        }
    }
}
