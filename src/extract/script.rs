//! The API paths and further scripts that a script names. Nothing is run.

use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::text::pattern;

/// Stands in a path for a value that the script computes.
pub const HOLE: &str = "{id}";
/// So much of the code around a string is looked at.
pub const CONTEXT: usize = 120;

/// A path that a script may ask for.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    /// A path or an absolute URL, with `HOLE` for each computed part.
    pub path: String,
    /// The code plainly fetches it, so an error there is the site's.
    pub is_certain: bool,
}

/// What one script names.
#[derive(Debug, Default)]
pub struct Names {
    pub calls: Vec<Call>,
    /// The prefixes that its HTTP clients put before a path.
    pub bases: Vec<String>,
    pub scripts: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Base,
    Read,
    /// It is written to, or it is a route of the app in the browser.
    NoRead,
    /// It is the value of a key such as `relativeUrl`.
    Named,
    /// A function is given it, and minifying has taken that function's name.
    Argument,
}

/// The code before a string tells how it is used, and the first row that matches holds.
const USES: [(&str, Use); 6] = [
    (
        r#"(?i)(?:base_?(?:url|path)?|prefix_?url|api_?(?:url|root))["']?\s*[:=]\s*(?:[\w.]+\s*(?:\|\||\?\?)\s*)?$"#,
        Use::Base,
    ),
    (
        r#"(?i)\.\$?(?:post|put|patch|delete|del|sendBeacon)\s*(?:<[^<>]*>)?\(\s*(?:[\w.$]+\s*\+\s*)?$|["'](?:POST|PUT|PATCH|DELETE)["']\s*,\s*(?:url\s*:\s*)?$"#,
        Use::NoRead,
    ),
    (
        r#"\b(?:path|to|href|src|redirect|action|pathname|index)["']?\s*[:=]\s*$|\b(?:push|replace|navigate|redirect|startsWith|endsWith|includes|indexOf|split|join|concat)\(\s*$"#,
        Use::NoRead,
    ),
    (
        r#"(?:\b(?:fetch|useFetch|useSWR|getJSON|axios)|\.\$?get)\s*(?:<[^<>]*>)?\(\s*(?:[\w.$]+\s*\+\s*)?$|["']GET["']\s*,\s*$|\burl\s*:\s*$"#,
        Use::Read,
    ),
    (
        r#"(?:[a-z_]U|_u)r[li]["']?\s*:\s*$|(?i:endpoint)["']?\s*:\s*$"#,
        Use::Named,
    ),
    (r"[\w$)]\(\s*(?:[\w.$]+\s*\+\s*)?$", Use::Argument),
];

/// A development server is known by these, in the URL of a script or in its code.
const DEVELOPMENT_SERVERS: [(&str, &str); 6] = [
    ("Vite", "/@vite/client"),
    ("webpack", "webpack-dev-server/client"),
    ("webpack", "webpack-hot-middleware/client"),
    ("Next.js", "/_next/static/development/"),
    ("Next.js", "browser_dev_hmr-client"),
    ("Next.js", "/_next/static/chunks/main-app.js"),
];

/// A page with content is drawn again by its scripts if their URLs have one of these.
const FRAMEWORK_FOLDERS: [&str; 4] = ["/_next/", "/_nuxt/", "/_app/immutable/", "/@vite/"];

/// Names the development server that `text` gives away.
pub fn development_server(text: &[u8]) -> Option<&'static str> {
    DEVELOPMENT_SERVERS
        .iter()
        .find(|sign| memchr::memmem::find(text, sign.1.as_bytes()).is_some())
        .map(|sign| sign.0)
}

/// Reports whether a script's URL is that of a framework whose pages fetch their data.
pub fn is_of_framework(url: &str) -> bool {
    FRAMEWORK_FOLDERS.iter().any(|folder| url.contains(folder))
}

/// Reads the strings of a script that look like paths.
pub fn scan(code: &[u8]) -> Names {
    static STRING: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(r#"["'`]((?:[\w./:@~%?=&,\[\]-]|\$\{[^{}`]{1,120}\}){2,300})["'`]"#)
    });
    static RULES: LazyLock<[(Regex, Use); 6]> =
        LazyLock::new(|| USES.map(|(before, usage)| (pattern::builtin(before), usage)));
    let mut names = Names {
        scripts: webpack_chunks(code),
        ..Names::default()
    };
    for found in STRING
        .find_iter(code)
        .filter(|found| found.as_bytes().contains(&b'/'))
    {
        let text = String::from_utf8_lossy(&code[found.start() + 1..found.end() - 1]);
        let before = &code[found.start().saturating_sub(CONTEXT)..found.start()];
        let after = &code[found.end()..code.len().min(found.end() + CONTEXT)];
        let usage = RULES
            .iter()
            .find(|rule| rule.0.is_match(before))
            .map(|rule| rule.1);
        names.take(&text, usage, after);
    }
    names
}

impl Names {
    fn take(&mut self, text: &str, usage: Option<Use>, after: &[u8]) {
        static SCRIPT: LazyLock<Regex> =
            LazyLock::new(|| pattern::builtin(r"^[^$]+\.(?:m?js|jsx|tsx?|vue|svelte)(?:\?.*)?$"));
        static API_ROOT: LazyLock<Regex> =
            LazyLock::new(|| pattern::builtin(r"^(?:https?://[^/]+)?(?:/(?:api|rest|v\d+))+/?$"));
        static API_PATH: LazyLock<Regex> =
            LazyLock::new(|| pattern::builtin(r"(?:^|/)(?:(?:\w+-)?api|ajax|rest|v\d+)/."));
        if SCRIPT.is_match(text.as_bytes()) {
            return self.scripts.push(text.into());
        }
        if usage == Some(Use::Base) || API_ROOT.is_match(text.as_bytes()) {
            let base = joined(text, b"").0;
            let base = base.strip_prefix(HOLE).unwrap_or(&base);
            if !base.contains(HOLE) {
                self.bases.push(base.trim_end_matches('/').into());
            }
            return;
        }
        let (path, rest) = joined(text, after);
        // What comes before the first slash is the client's base.
        let path = path.strip_prefix(HOLE).unwrap_or(&path);
        let is_named = path
            .replace(HOLE, "")
            .contains(|c: char| c.is_ascii_alphabetic());
        let is_read = match usage {
            Some(Use::NoRead) => false,
            Some(Use::Read) => true,
            Some(Use::Named) => true,
            // A media type has one slash, and a date's format or a time zone has capitals.
            Some(Use::Argument) if path.starts_with('/') || is_deep_and_lower_case(path) => true,
            _ => API_PATH.is_match(path.as_bytes()),
        };
        if is_read
            && is_named
            && !is_file(path)
            && !path.ends_with(".html")
            && !has_writing_options(rest)
            && !is_client_route(path)
        {
            self.calls.push(Call {
                path: path.into(),
                is_certain: usage == Some(Use::Read),
            });
        }
    }
}

/// Reports whether a path is that of a script, a style, a font or a medium.
pub fn is_file(path: &str) -> bool {
    static FILE: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r"(?i)^[^?]*\.(?:m?js|css|map|png|jpe?g|gif|svg|web[pm]|avif|ico|woff2?|[ot]tf|wasm|mp[34]|pdf)(?:\?|$)",
        )
    });
    FILE.is_match(path.as_bytes())
}

/// Reports whether a writing method stands in the same call or object as the string between `before` and `after`.
pub fn is_written_to(before: &[u8], after: &[u8]) -> bool {
    static METHOD: LazyLock<Regex> =
        LazyLock::new(|| pattern::builtin(r#"(?i)["'`](?:post|put|patch|delete)\\*["'`]"#));
    let is_bound = |byte: &u8| b"{};".contains(byte);
    let near = [before.rsplit(is_bound).next(), after.split(is_bound).next()];
    near.into_iter().flatten().any(|code| METHOD.is_match(code)) || has_writing_options(after)
}

fn has_writing_options(after: &[u8]) -> bool {
    static WRITES: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r#"(?i)^\)?\s*,\s*(?:\{(?:[^{}()]|\{[^{}]*\}|\([^()]*\))*?)?(?:method|type)["']?\s*:\s*["'`](?:post|put|patch|delete)"#,
        )
    });
    WRITES.is_match(after)
}

fn is_deep_and_lower_case(path: &str) -> bool {
    path.matches('/').count() > 1
        && path.starts_with(|c: char| c.is_ascii_lowercase())
        && !path.contains(|c: char| c.is_ascii_uppercase() || c == ':')
}

/// Routers write a parameter as `/:id` or `/[id]`, and frameworks keep paths that begin with `/_` to themselves.
fn is_client_route(path: &str) -> bool {
    ["/:", "/[", "/_", "/@", "/."]
        .iter()
        .any(|mark| path.contains(mark))
}

/// Returns a string with what `+` or `.concat` adds to it, and the code that follows.
fn joined<'a>(text: &str, mut after: &'a [u8]) -> (String, &'a [u8]) {
    static COMPUTED: LazyLock<Regex> = LazyLock::new(|| pattern::builtin(r"\$\{[^{}]*\}"));
    static PART: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r#"^(\s*\+\s*|\)?\.concat\(|,)(?:["']([\w./%?=&-]*)["']|[\w.$]+(?:\([^()]*\))?)"#,
        )
    });
    let mut path = String::from_utf8_lossy(&COMPUTED.replace_all(text.as_bytes(), HOLE.as_bytes()))
        .into_owned();
    let mut in_concat = false;
    while let Some(part) = PART
        .captures(after)
        .filter(|part| in_concat || &part[1] != b",")
    {
        in_concat |= part[1].ends_with(b"(");
        path += &part
            .get(2)
            .map_or(HOLE.into(), |text| String::from_utf8_lossy(text.as_bytes()));
        after = &after[part[0].len()..];
    }
    (path, after)
}

/// webpack builds the name of a lazy chunk from a folder, its number and a table of hashes.
fn webpack_chunks(code: &[u8]) -> Vec<String> {
    static TABLE: LazyLock<Regex> = LazyLock::new(|| {
        pattern::builtin(
            r#"(?:"([\w/.-]*)"\+)?\w+\+"([.-])"\+\(?\{([\w:",]+)\}\)?\[\w+\]\+"([\w.]*\.js)""#,
        )
    });
    let mut chunks = Vec::new();
    for table in TABLE.captures_iter(code) {
        let [folder, separator, entries, ending] = [1, 2, 3, 4].map(|group| {
            String::from_utf8_lossy(table.get(group).map_or(&[], |part| part.as_bytes()))
        });
        for (number, hash) in entries
            .replace('"', "")
            .split(',')
            .filter_map(|entry| entry.split_once(':'))
        {
            chunks.push(format!("{folder}{number}{separator}{hash}{ending}"));
        }
    }
    chunks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paths(code: &str) -> Vec<String> {
        scan(code.as_bytes())
            .calls
            .into_iter()
            .map(|call| call.path)
            .collect()
    }

    #[test]
    fn reads_are_found_however_they_are_written() {
        for (code, path) in [
            (r#"fetch("/api/me")"#, "/api/me"),
            (r#"c.get(`/pots/${e.id}/lids`)"#, "/pots/{id}/lids"),
            (
                r#"fetch(`${B}/pots?q=${encodeURIComponent(t)}`)"#,
                "/pots?q={id}",
            ),
            (
                r#"fetch(B+"/pots/"+e+"/lids",{signal:s})"#,
                "/pots/{id}/lids",
            ),
            (
                r#"fetch("/api/pots/".concat(e.id,"/lids")).then(f)"#,
                "/api/pots/{id}/lids",
            ),
            (r#"(0,n.Ay)("/pots",f)"#, "/pots"),
            (r#"const u={list:"/api/v2/pots"}"#, "/api/v2/pots"),
            (r#"x.open("GET", '/pots.json')"#, "/pots.json"),
            (r#"ky.get("pots/new-in")"#, "pots/new-in"),
            (r#"g({relativeUrl:"pots/list"})"#, "pots/list"),
            (r#"fetch(u("shop/2.0/pots"))"#, "shop/2.0/pots"),
            (r#"p=["ajax-api/pots"]"#, "ajax-api/pots"),
        ] {
            assert_eq!(paths(code), [path], "{code}");
        }
    }

    #[test]
    fn writes_routes_and_files_are_left() {
        for code in [
            r#"c.post("/api/orders",e)"#,
            r#"c.delete(`/api/pots/${e}`)"#,
            r#"fetch("/api/orders",{headers:{a:"b"},method:"POST"})"#,
            r#"fetch("/api/pots/"+e,{method:"DELETE"})"#,
            r#"$.ajax({url:"/api/orders",type:"post"})"#,
            r#"x.open("POST","/api/orders")"#,
            r#"f("text/plain");d("MM/DD/YYYY");z("America/Indiana/Knox")"#,
            r#"[{path:"/settings"},{to:"/pots"}]"#,
            r#"r.push("/pots");m("/pots/:id");f("/logo.svg");t="application/json";s.split("//")"#,
        ] {
            assert_eq!(paths(code), [""; 0], "{code}");
        }
    }

    #[test]
    fn bases_and_lazy_chunks_are_found() {
        let code = r#"a.create({baseURL:"/shop/"});const B="/api/v1";c={baseUrl:`/t/${e}`};import("./lid-B4.js");
            u=e=>"static/js/"+e+"."+{12:"ab",7:"cd"}[e]+".chunk.js""#;
        let names = scan(code.as_bytes());
        assert_eq!(names.bases, ["/shop", "/api/v1"]);
        assert_eq!(
            names.scripts,
            [
                "static/js/12.ab.chunk.js",
                "static/js/7.cd.chunk.js",
                "./lid-B4.js"
            ]
        );
        crate::fuzz::bytes(code, |bytes| {
            assert!(scan(bytes).calls.iter().all(|call| call.path.contains('/')))
        });
    }
}
