//! A route is one kind of work, such as `/products/{id}`. Its name depends on the set of URLs and never
//! on their order, because targets and baselines refer to it.
//!
//! The spelling of the URLs proposes the routes, and `likeness` then splits or joins them by their answers.
//!
//! | URLs | route |
//! | --- | --- |
//! | a number, UUID, hash or long random token | `/products/{id}`, `/app.{id}.js`, `/+show/+{id}` |
//! | `2024-05-01` or `2024-05` | `/archive/{date}` |
//! | 10 or more siblings; 20 if most are single words; 25 right under the root | `/blog/{slug}` |
//! | a script, or a wiki's program | its name stays: `/wp-admin/users.php`, `/wiki/Special:Search` |
//! | a query, separated by `&` or `;` | its keys, sorted: `/search?lang&q` |
//! | a key that picks the handler | its value stays: `/index.php?action=history&title` |
//! | a key that sorts, filters or pages | it makes no new route: `/books?sort=year&page=2` is `/books` |
//! | an export | its filters make no new route: `/query?format=csv` |
//! | one handler at every depth, or a marked tool for any page | `/tree/{path}`, `/+history/{path}` |
//!
//! A few single-word pages and sections keep their names beside a large set.

mod likeness;
pub mod path;
pub mod pinned;
pub mod query;
mod sets;
pub mod shape;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};

use self::likeness::Part;
use super::Request;
use crate::extract::graphql;
use crate::settings::Mix;
use crate::text::notation::shorten;

/// A run has at most this many routes, because each has histograms of its own.
pub const MAX_ROUTES: usize = 200;
const OTHER: &str = "(other)";

/// What naming goes by, beside the requests themselves.
#[derive(Default)]
pub struct Naming<'a> {
    /// Targets that the site has and the plan leaves out. They show which paths are many of a kind.
    pub unopened: &'a [String],
    /// The routes that the user's targets and checks name.
    pub wanted: Vec<&'a str>,
    /// An earlier run, whose names hold.
    pub baseline: Option<Baseline<'a>>,
}

/// What an earlier plan hands down to a new one.
#[derive(Clone, Copy)]
pub struct Baseline<'a> {
    pub requests: &'a [Request],
    pub routes: &'a [String],
    pub mix: Option<Mix>,
}

/// The route of each request.
pub struct Assigned {
    pub names: Vec<String>,
    /// How many routes were joined as `(other)`.
    pub joined: usize,
    /// Why routes were split or joined against their spelling.
    pub reasons: Vec<String>,
}

/// Names the route of each request. Its spelling proposes one, and the sketches of the answers decide.
pub fn assign(requests: &[Request], naming: &Naming) -> Assigned {
    let sketches: Vec<_> = requests.iter().map(Request::sketch).collect();
    let parts = if sketches.iter().any(Option::is_some) {
        likeness::own_parts(&sketches)
    } else {
        Vec::new()
    };
    let mut reasons = Vec::new();
    let mut names = derive(requests, naming.unopened, &parts, &mut reasons);
    if !naming.wanted.is_empty() && !parts.is_empty() {
        // A name from spelling alone, as earlier releases gave, keeps the URLs that it had.
        for (name, spelled) in
            names
                .iter_mut()
                .zip(derive(requests, naming.unopened, &[], &mut Vec::new()))
        {
            if naming.wanted.contains(&spelled.as_str()) {
                *name = spelled;
            }
        }
    }
    for name in &mut names {
        let released = sets::as_released(name);
        if naming.wanted.contains(&released.as_str()) {
            *name = released;
        }
    }
    if let Some(baseline) = naming.baseline {
        keep_baseline_names(&mut names, requests, baseline);
    }
    let missing: Vec<&str> = naming
        .wanted
        .iter()
        .copied()
        .filter(|wanted| !names.iter().any(|name| name == wanted))
        .collect();
    for (name, request) in names.iter_mut().zip(requests) {
        if !naming.wanted.contains(&name.as_str())
            && let Some(wanted) = pinned::best(&missing, request)
        {
            *name = wanted.into();
        }
    }
    let (names, joined) = join_the_smallest(names, &naming.wanted);
    Assigned {
        names,
        joined,
        reasons,
    }
}

fn derive(
    requests: &[Request],
    unopened: &[String],
    parts: &[Part],
    reasons: &mut Vec<String>,
) -> Vec<String> {
    let targets: Vec<&str> = requests
        .iter()
        .map(|request| &request.target)
        .chain(unopened)
        .map(String::as_str)
        .collect();
    let mut names = path::templates(targets.iter().copied(), parts, reasons);
    let mut groups: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (index, name) in names.iter().enumerate() {
        groups.entry(name).or_default().push(index);
    }
    let groups: Vec<_> = groups
        .into_values()
        .filter(|group| group.iter().any(|&index| targets[index].contains('?')))
        .collect();
    for group in groups {
        let (own, parts): (Vec<_>, Vec<_>) = group
            .iter()
            .map(|&index| (targets[index], parts.get(index).and_then(Option::as_deref)))
            .unzip();
        let queries = query::templates(&own, &parts, &names[group[0]], reasons);
        for (index, query) in group.into_iter().zip(queries) {
            names[index] += &query;
        }
    }
    sets::drop_needless_members(&mut names[..requests.len()], parts);
    let name = |(request, derived): (&Request, String)| match &request.name {
        Some(given) => given.clone(),
        None if request.method == "GET" => derived,
        None => format!("{} {derived}{}", request.method, operation_suffix(request)),
    };
    requests.iter().zip(names).map(name).collect()
}

/// Each GraphQL operation is a route of its own.
fn operation_suffix(request: &Request) -> String {
    let operation = request.body.as_deref().and_then(graphql::operation);
    operation
        .map(|operation| format!(" ({})", shorten(&operation.name, 60)))
        .unwrap_or_default()
}

fn keep_baseline_names(names: &mut [String], requests: &[Request], baseline: Baseline) {
    let known: HashMap<String, usize> = baseline
        .requests
        .iter()
        .filter(|request| !request.is_deferred)
        .map(|request| (request.label() + &operation_suffix(request), request.route))
        .collect();
    let routes: Vec<&str> = baseline.routes.iter().map(String::as_str).collect();
    for (name, request) in names.iter_mut().zip(requests) {
        // Steps may share a URL, and are told apart by the names that they bring.
        if request.name.is_some() {
            continue;
        }
        if let Some(&route) = known.get(&(request.label() + &operation_suffix(request))) {
            *name = routes[route].into();
        } else if !routes.contains(&name.as_str())
            && let Some(route) =
                pinned::best(&routes, request).or_else(|| pinned::namesake(&routes, name))
        {
            *name = route.into();
        }
    }
}

fn join_the_smallest(names: Vec<String>, wanted: &[&str]) -> (Vec<String>, usize) {
    let mut sizes: HashMap<&str, usize> = HashMap::new();
    for name in &names {
        *sizes.entry(name).or_default() += 1;
    }
    if sizes.len() <= MAX_ROUTES {
        return (names, 0);
    }
    let mut ranked: Vec<_> = sizes
        .into_iter()
        .filter(|(name, _)| *name != OTHER)
        .collect();
    ranked.sort_by_key(|&(name, size)| {
        (
            !wanted.contains(&name),
            Reverse(size),
            name.matches(['/', '?', '&']).count(),
            name,
        )
    });
    let joined = ranked.len() - (MAX_ROUTES - 1);
    let kept: HashSet<String> = ranked[..MAX_ROUTES - 1]
        .iter()
        .map(|(name, _)| name.to_string())
        .collect();
    (
        names
            .into_iter()
            .map(|name| {
                if kept.contains(&name) {
                    name
                } else {
                    OTHER.into()
                }
            })
            .collect(),
        joined,
    )
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;
    use crate::plan::Plan;

    fn requests(targets: &[String]) -> Vec<Request> {
        targets
            .iter()
            .map(|target| Request::new("GET", target))
            .collect()
    }

    fn names(targets: &[String]) -> Vec<String> {
        assign(&requests(targets), &Naming::default()).names
    }

    fn distinct(targets: &str, naming: &Naming) -> String {
        let targets: Vec<String> = targets.split_whitespace().map(String::from).collect();
        Vec::from_iter(BTreeSet::from_iter(
            assign(&requests(&targets), naming).names,
        ))
        .join(" ")
    }

    fn routes(fixed: &str, many: impl Fn(usize) -> String) -> Vec<String> {
        let targets: Vec<String> = fixed
            .split_whitespace()
            .map(String::from)
            .chain((0..40).map(many))
            .collect();
        BTreeSet::from_iter(names(&targets)).into_iter().collect()
    }

    #[test]
    fn identifiers_dates_and_queries_become_templates() {
        let fixed = "/o/7e57d004-2b97-0e7a-b45f-5387367791cd /c/9fceb02 /log/2024-05-01.html /s?q=a&page=2 /s?page=1&q= \
                     /app.3f9a8c12.js /v2/3.11/ /a /a/";
        let wanted =
            "/a /a/ /app.{id}.js /c/{id} /log/{date}.html /o/{id} /p/{id}/reviews /s?q /v2/3.11/";
        assert_eq!(
            routes(fixed, |n| format!("/p/{n}/reviews")).join(" "),
            wanted
        );
    }

    #[test]
    fn large_sets_of_siblings_collapse_while_pages_and_sections_stay() {
        assert_eq!(
            routes("/ /about /blog/ /blog/tags/x", |n| format!(
                "/blog/post-{n}"
            )),
            ["/", "/about", "/blog/", "/blog/tags/x", "/blog/{slug}"]
        );
        assert_eq!(
            routes("/about /my-shop/1", |n| format!("/post-{n}")),
            ["/about", "/my-shop/{id}", "/{slug}"]
        );
        assert_eq!(
            routes("", |n| format!("/u/name{n}/posts")),
            ["/u/{slug}/posts"]
        );
    }

    #[test]
    fn names_do_not_depend_on_order_and_stay_within_the_limit() {
        for seed in 0..30 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let variety = rng.u8(2..26);
            let mut segment = || match rng.u8(..4) {
                0 => rng.u16(..).to_string(),
                1 => format!("{}-x.html", rng.char('a'..='z')),
                _ => char::from(b'a' + rng.u8(..variety)).into(),
            };
            let mut targets: Vec<String> = (0..600)
                .map(|n| (0..=n % 4).map(|_| format!("/{}", segment())).collect())
                .collect();
            let before: BTreeMap<_, _> = targets.clone().into_iter().zip(names(&targets)).collect();
            rng.shuffle(&mut targets);
            assert_eq!(
                before,
                targets.clone().into_iter().zip(names(&targets)).collect(),
                "seed {seed}"
            );
            assert!(before.values().collect::<BTreeSet<_>>().len() <= MAX_ROUTES);
        }
    }

    #[test]
    fn a_handler_makes_a_route_and_a_view_of_a_page_does_not() {
        for (targets, routes) in [
            (
                "/w.php?title=A&action=history /w.php?title=B&action=history&limit=5 /w.php?title=A",
                "/w.php?action=history&title /w.php?title",
            ),
            (
                "/g.cgi?p=x;a=tree;h=1 /g.cgi?p=x;a=blame;h=2",
                "/g.cgi?a=blame&h&p /g.cgi?a=tree&h&p",
            ),
            (
                "/?rest_route=/wp/v2/posts/1 /?rest_route=%2Fwp%2Fv2%2Fposts%2F2",
                "/?rest_route=/wp/v2/posts/{id}",
            ),
            (
                "/ /?p=1 /?cat=2 /?cat=2&paged=2 /?p=1&replytocom=3",
                "/ /?cat /?p",
            ),
            (
                "/k /k?sort=a /k?page=2&colour=red /k?_facet=b /k?size__gt=1 /k?q=a",
                "/k /k?q",
            ),
            (
                "/k /k?paid=1 /k?owner=a&format=csv /k?status=b&col=c&format=csv",
                "/k /k?format=csv",
            ),
            ("/s?q=a&from=&to=", "/s?q"),
            ("/+show/+7 /+show/+8", "/+show/+{id}"),
            (
                "/departures /departures?stop_id=1",
                "/departures /departures?stop_id",
            ),
            (
                "/Special:Log /Special:Links/A /Special:Links/B/c /Talk:A /Talk:B",
                "/Special:Links/{path} /Special:Log /Talk:{slug}",
            ),
        ] {
            assert_eq!(distinct(targets, &Naming::default()), routes);
        }
    }

    #[test]
    fn scripts_keep_their_names() {
        assert_eq!(routes("", |n| format!("/admin/tool-{n}.php")).len(), 40);
    }

    /// Names pages that have one layout, and each the features of its kind. Kind 0 has nothing of its own.
    fn by_answers(pages: &[(String, u32)], wanted: &[&str]) -> BTreeMap<String, String> {
        let request = |(target, kind): &(String, u32)| {
            let features = (0..9)
                .chain((0..4 * u32::from(*kind > 0)).map(|own| 10 * kind + own))
                .collect();
            let sketch = Some(crate::extract::sketch::Sketch {
                features,
                text: 0,
                is_json: false,
            });
            Request {
                crawled: Some(crate::plan::Crawled {
                    sketch,
                    ..Default::default()
                }),
                ..Request::new("GET", target)
            }
        };
        let others = [("/".to_owned(), 98), ("/help/me".to_owned(), 99)];
        let requests: Vec<Request> = pages.iter().chain(&others).map(request).collect();
        let names = assign(
            &requests,
            &Naming {
                wanted: wanted.into(),
                ..Naming::default()
            },
        )
        .names;
        pages.iter().map(|page| page.0.clone()).zip(names).collect()
    }

    fn pages(count: u32, page: impl Fn(u32, String) -> (String, u32)) -> Vec<(String, u32)> {
        let word = |n: u32| {
            [n / 26, n % 26]
                .map(|letter| char::from(b'g' + letter as u8 % 20))
                .iter()
                .collect::<String>()
                + if n % 26 >= 20 { "x" } else { "" }
        };
        (0..count).map(|n| page(n, word(n))).collect()
    }

    #[test]
    fn answers_split_and_join_what_spelling_proposes_in_any_order() {
        for (mut pages, wanted) in [
            (
                pages(24, |n, _| {
                    (
                        format!("/d/{}{n}", ["bug", "user"][n as usize % 2]),
                        1 + n % 2,
                    )
                }),
                "/d/bug{id} /d/user{id}",
            ),
            (
                pages(4, |n, word| (format!("/c/{word}_{n}"), 1)),
                "/c/{slug}",
            ),
            (
                pages(30, |n, word| {
                    (format!("/u/{word}"), if n < 2 { 2 + n } else { 1 })
                }),
                "/u/gg /u/gh /u/{slug}",
            ),
            (
                pages(8, |n, _| {
                    (
                        format!("/x?n={n}&w={}", ["log", "tree"][n as usize % 2]),
                        1 + n % 2,
                    )
                }),
                "/x?n&w=log /x?n&w=tree",
            ),
            (pages(9, |_, word| (format!("/m?cmd={word}"), 1)), "/m?cmd"),
            (
                pages(9, |n, word| {
                    (format!("/blob/{}{word}", "a/".repeat(n as usize % 3)), 1)
                }),
                "/blob/{path}",
            ),
            (
                vec![
                    ("/t?u=1".into(), 1),
                    ("/t?u=1&rights=".into(), 2),
                    ("/t?u=1&colour=".into(), 1),
                ],
                "/t?rights&u /t?u",
            ),
            (
                vec![
                    ("/issue".into(), 1),
                    ("/issue1".into(), 2),
                    ("/user".into(), 3),
                    ("/user1".into(), 2),
                ],
                "/issue /issue{id} /user /user{id}",
            ),
            (
                vec![
                    ("/A".into(), 1),
                    ("/B/C".into(), 2),
                    ("/+log/A".into(), 3),
                    ("/+log/B/C".into(), 4),
                ],
                "/+log/{path} /A /B/C",
            ),
            // These must be left as spelled: too plain, built differently, and words that ids follow.
            (
                pages(3, |n, word| (format!("/c/{word}_{n}"), 0)),
                "/c/gg_0 /c/gh_1 /c/gi_2",
            ),
            (pages(30, |_, word| (format!("/u/{word}"), 0)), "/u/{slug}"),
            (
                pages(3, |n, word| (format!("/{word}"), 1 + n)),
                "/gg /gh /gi",
            ),
            (
                pages(3, |_, word| (format!("/{word}/1"), 1)),
                "/gg/{id} /gh/{id} /gi/{id}",
            ),
        ] {
            let names = by_answers(&pages, &[]);
            assert_eq!(
                Vec::from_iter(BTreeSet::from_iter(names.values().cloned())).join(" "),
                wanted
            );
            fastrand::Rng::with_seed(1).shuffle(&mut pages);
            assert_eq!(by_answers(&pages, &[]), names);
        }
    }

    #[test]
    fn long_names_are_handlers_only_if_most_of_their_answers_differ() {
        let routes = |unusual: u32| {
            let pages = pages(12, |n, word| {
                (
                    format!("/r/sales-by-{word}"),
                    if n < unusual { 2 + n } else { 1 },
                )
            });
            BTreeSet::from_iter(by_answers(&pages, &[]).into_values()).len()
        };
        assert_eq!([routes(12), routes(2)], [12, 1]);
    }

    #[test]
    fn a_name_from_spelling_keeps_its_urls_when_it_is_wanted() {
        let pages = pages(24, |n, _| {
            (
                format!("/d/{}{n}", ["bug", "user"][n as usize % 2]),
                1 + n % 2,
            )
        });
        assert!(
            by_answers(&pages, &["/d/{slug}"])
                .values()
                .all(|name| name == "/d/{slug}")
        );
    }

    #[test]
    fn a_set_that_is_named_after_a_member_answers_to_its_released_name() {
        let pages = pages(30, |n, word| {
            (format!("/w/P{word}"), if n < 4 { 2 } else { 1 })
        });
        assert_eq!(by_answers(&pages, &[])["/w/Pgh"], "/w/{like-Pgg}");
        assert_eq!(
            by_answers(&pages, &["/w/{slug~Pgg}"])["/w/Pgh"],
            "/w/{slug~Pgg}"
        );
    }

    #[test]
    fn a_released_name_keeps_its_urls_for_a_target_or_a_baseline() {
        let targets = "/s?q=a /s?q=a&page=2 /admin/a.php /admin/b.php";
        let wanted = Naming {
            wanted: vec!["/s?page&q", "/admin/{slug}.php"],
            ..Naming::default()
        };
        assert_eq!(
            distinct(targets, &wanted),
            "/admin/{slug}.php /s?page&q /s?q"
        );
        let baseline = Plan {
            routes: vec!["/admin/{slug}.php".into()],
            ..Plan::of(&["/admin/a.php"])
        };
        assert_eq!(
            distinct(
                targets,
                &Naming {
                    baseline: Some(baseline.as_baseline()),
                    ..Naming::default()
                }
            ),
            "/admin/{slug}.php /s?q"
        );
    }

    #[test]
    fn a_set_is_no_new_route_for_being_named_after_another_member() {
        let routes = ["/p?jump={slug~admin}", "/d/{slug~apple}/log"];
        assert_eq!(
            pinned::namesake(&routes, "/p?jump={like-my}"),
            Some(routes[0])
        );
        assert_eq!(
            pinned::namesake(&routes, "/d/{slug~pear}/log"),
            Some(routes[1])
        );
        for other in ["/p?jump=my", "/d/{slug~apple}/tree"] {
            assert_eq!(pinned::namesake(&routes, other), None);
        }
    }

    #[test]
    fn any_target_gets_a_name() {
        crate::fuzz::text("a/Talk:B.php?a=tree;h=1&sort[]=%2F&page", |text| {
            assert!(names(&[format!("/{text}")])[0].starts_with('/'))
        });
    }
}
