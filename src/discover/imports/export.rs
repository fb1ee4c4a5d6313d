//! A CSV or TSV export is read here, as analytics and crawlers write it: a column of URLs, and perhaps a count.

use super::collector::{Author, Collector};
use super::list_line;
use crate::http::is_success;
use crate::plan::{Reason, Request};
use crate::text::error::Result;
use crate::text::input::{self, Input};
use crate::text::spreadsheet::{self, Header, Row, Sheet};
use crate::text::warning::Warning;

/// The words in a column's name, best first.
const URL_WORDS: [&str; 12] = [
    "url",
    "urls",
    "uri",
    "path",
    "paths",
    "address",
    "page",
    "pages",
    "loc",
    "location",
    "link",
    "destination",
];
const COUNT_WORDS: [&str; 10] = [
    "weight",
    "hits",
    "requests",
    "pageviews",
    "views",
    "count",
    "visits",
    "sessions",
    "clicks",
    "visitors",
];
/// A column with one of these words is about something else, whatever its other words.
const OTHER_WORDS: [&str; 8] = [
    "referrer",
    "referer",
    "source",
    "redirect",
    "canonical",
    "word",
    "per",
    "title",
];
const MAX_ROWS: usize = 1_000_000;

struct Columns {
    url: usize,
    count: Option<usize>,
    method: Option<usize>,
    status: Option<usize>,
    /// The rows so far whose count was no number.
    without_count: u64,
}

/// Reports whether the start of a file is a table. A list may have commas in its URLs and in its comments.
pub fn is_export(preview: &str) -> bool {
    let Some((header, first)) = spreadsheet::find_header_above(preview, is_url) else {
        return false;
    };
    let is_named = header
        .names
        .iter()
        .any(|name| URL_WORDS.contains(&name.as_str()));
    let lines = || {
        preview
            .lines()
            .map(input::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
    };
    let opens_with_title = lines()
        .next()
        .is_some_and(|line| !list_line::is_entry(line));
    match &first[..] {
        [_] => is_named && opens_with_title,
        _ if opens_with_title && header.names.iter().any(|name| !name.is_empty()) => true,
        _ if !lines()
            .take(20)
            .all(|line| line.contains([',', ';', '\t', '|'])) =>
        {
            false
        }
        _ if is_named => true,
        // Without a header, `/tiles/1,2` is one URL.
        [url, count, ..] => {
            is_url(url)
                && !url.contains('?')
                && !url.ends_with(|c: char| c.is_ascii_digit())
                && count_in(count).is_some()
        }
        [] => false,
    }
}

/// Adds a request for each row.
pub fn read(input: Input, collector: &mut Collector) -> Result<()> {
    let sheet = Sheet::read(input)?;
    collector.warnings.extend(sheet.warning());
    let Some((header, first)) = spreadsheet::find_header_above(sheet.text(), is_url) else {
        return Ok(());
    };
    let mut columns = Columns::of(&header, &first);
    if header.names.iter().all(String::is_empty) {
        collector.warnings.push(Warning::NoHeader {
            file: sheet.name.clone(),
        });
    }
    let mut requests = Vec::new();
    sheet.each_row(&header, |row| {
        requests.extend(columns.request(row, collector));
        if requests.len() > MAX_ROWS {
            Err("an export is limited to 1,000,000 rows".into())
        } else {
            Ok(())
        }
    })?;
    if columns.without_count > 0 {
        collector.warnings.push(Warning::NoCount {
            file: sheet.name.clone(),
            rows: columns.without_count,
        });
    }
    collector.add_for_one_host(Author::Program, requests);
    Ok(())
}

impl Columns {
    fn of(header: &Header, first: &[String]) -> Columns {
        let has_word = |column: usize, word: &str| {
            header.names[column]
                .split(|c: char| !c.is_alphanumeric())
                .any(|own| own == word)
        };
        let columns = || {
            (0..first.len())
                .filter(|&column| !OTHER_WORDS.iter().any(|word| has_word(column, word)))
        };
        let named = |words: &[&str], fits: &dyn Fn(&str) -> bool| {
            words.iter().find_map(|word| {
                columns().find(|&column| has_word(column, word) && fits(&first[column]))
            })
        };
        let is_number = |cell: &str| count_in(cell).is_some();
        let url = named(&URL_WORDS, &is_url)
            .or_else(|| first.iter().position(|cell| is_url(cell)))
            .unwrap_or(0);
        let status = named(&["status", "code"], &is_number);
        let is_pair = first.len() == 2
            && url == 0
            && status.is_none()
            && is_number(&first[1])
            && !has_word(1, "word");
        Columns {
            url,
            count: named(&COUNT_WORDS, &is_number)
                .or(is_pair.then_some(1))
                .or_else(|| named(&COUNT_WORDS, &|_| true).filter(|&column| column != url)),
            method: named(&["method", "verb"], &|_| true),
            status,
            without_count: 0,
        }
    }

    fn request(
        &mut self,
        row: Row,
        collector: &mut Collector,
    ) -> Option<(Option<String>, Request)> {
        let cell = |column: Option<usize>| row.get(column?).filter(|cell| !cell.is_empty());
        let url = cell(Some(self.url)).filter(|url| !url.starts_with('#'))?;
        let Ok((origin, target)) =
            list_line::refuse_placeholder(url).and_then(|()| list_line::locate(url))
        else {
            collector.skipped.add(url, Reason::InvalidUrl);
            return None;
        };
        if cell(self.status)
            .and_then(|status| status.parse().ok())
            .is_some_and(|status| !is_success(status))
        {
            collector.skipped.add(&target, Reason::Unsuccessful);
            return None;
        }
        let method = cell(self.method).unwrap_or("GET").to_ascii_uppercase();
        let count = cell(self.count).and_then(count_in);
        self.without_count += u64::from(self.count.is_some() && count.is_none());
        Some((
            origin,
            Request {
                weight: count.unwrap_or(1),
                ..Request::new(&method, target)
            },
        ))
    }
}

fn is_url(cell: &str) -> bool {
    cell.starts_with('/')
        || cell.starts_with(char::is_alphabetic)
            && cell.contains('/')
            && !cell.contains([' ', '\t'])
            && list_line::locate(cell).is_ok()
}

/// Three digits after a mark are thousands, in every country's way of writing them. Any others are a fraction.
fn count_in(cell: &str) -> Option<u64> {
    let narrow = |c: char| {
        if ('０'..='９').contains(&c) {
            char::from(b'0' + (c as u32 - '０' as u32) as u8)
        } else {
            c
        }
    };
    let cell: String = cell.chars().map(narrow).collect();
    // Spreadsheets write a large number as `1.2E+05`, and dashboards as `120K`.
    let scaled = cell
        .to_ascii_lowercase()
        .replace(',', ".")
        .replace('k', "e3")
        .replace('m', "e6");
    if scaled.contains('e') {
        let count = scaled
            .parse::<f64>()
            .ok()
            .filter(|count| count.is_finite())?;
        return Some((count.round() as u64).clamp(1, u32::MAX.into()));
    }
    let mut groups = cell.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']);
    let digits: String = groups
        .next()
        .into_iter()
        .chain(groups.take_while(|group| group.len() == 3))
        .collect();
    digits
        .parse::<u64>()
        .ok()
        .map(|count| count.clamp(1, u32::MAX.into()))
}

#[cfg(test)]
mod tests {
    use super::super::tests::{requests, survives_damage};

    const SAMPLE: &str = "# Top pages, April\n\nPage title,Page path,Word count,Views\nKettles,/a,9,\"1,200\"\nTea,\"/b?c=1,2\",9,45\nTotal,,9,1245\n";

    #[test]
    fn an_export_gives_its_urls_with_their_counts() {
        for text in [
            SAMPLE,
            "Seite;Aufrufe\r\n/a;1.200\r\n/b?c=1,2;45\r\n",
            "hits\turl\tstatus\n1200\thttps://shop.test/a\t200\n45\thttps://shop.test/b?c=1,2\t200\n9\thttps://shop.test/c\t404\n",
            "url,views\n/a,1.2E+03\n\"/b?c=1,2\",４５\n",
            "url,views\n/a,1.2K\n\"/b?c=1,2\",45\n",
            "/a,1200\n\"/b?c=1,2\",45\n",
            "# Page,Views\n/a,1200\n/logout,3\n\"/b?c=1,2\",45",
        ] {
            assert_eq!(
                requests(text).expect(text),
                ["GET /a 1200", "GET /b?c=1,2 45"],
                "{text}"
            );
        }
        assert_eq!(
            requests("url,views\n/a,n/a\n/b,7\n").unwrap(),
            ["GET /a 1", "GET /b 7"]
        );
        assert_eq!(requests("URL\n/a,b\n").unwrap(), ["GET /a,b 1"]);
    }

    #[test]
    fn a_list_with_commas_is_no_export() {
        for (text, first) in [
            ("/tiles/1,2\n/tiles/3,4", "GET /tiles/1,2 1"),
            ("# some, more\n/a?b=c,2\n", "GET /a?b=c,2 1"),
            ("/a,1\n/b", "GET /a,1 1"),
        ] {
            assert_eq!(requests(text).unwrap()[0], first);
        }
    }

    #[test]
    fn a_damaged_export_is_harmless() {
        survives_damage(SAMPLE, false);
    }
}
