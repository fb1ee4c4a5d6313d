use crate::support::*;

fn shop() -> Site {
    Site::new(|hit| match &*hit.path {
        "/" => links(
            (0..18)
                .map(|n| format!("/items/{n}"))
                .chain(["/about".into()]),
        ),
        _ => ok(),
    })
}

#[test]
fn the_balanced_mix_shares_half_by_route_and_urls_shares_all_by_url() {
    for (mix, wanted) in [("balanced", 115), ("urls", 30)] {
        let site = shop();
        site.load(&format!("--requests 600 --mix {mix}")).exits(0);
        assert!(
            site.count("/about").abs_diff(wanted + 1) <= 2,
            "{mix}: {}",
            site.count("/about")
        );
    }
}

#[test]
fn side_pages_are_few_and_get_at_most_a_quarter_of_the_load() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(
            (0..80)
                .map(|n| format!("/history/{n}"))
                .chain(["/about".into()]),
        ),
        "/about" => ok(),
        _ => html("<meta name=robots content=noindex><h1>History</h1>"),
    });
    let run = site.load("--requests 200").exits(0);
    assert!(run.planned().len() < 20, "{:?}", run.planned());
    assert!(site.count("/") + site.count("/about") >= 150);
    assert_eq!(site.crawl("--all-side-pages").exits(0).planned().len(), 82);
}

#[test]
fn an_edit_form_is_an_action_only_with_credentials() {
    let site = Site::linking(&["/pages/3/edit", "/post-new.php", "/departures?stop_id=12"]);
    let signed_in = site
        .crawl("")
        .env("LOBSTER_AUTH_COOKIE", "sid=fresh-4711")
        .exits(0);
    assert_eq!(signed_in.planned(), ["/", "/departures?stop_id=12"]);
    assert_eq!(site.count("/pages/3/edit") + site.count("/post-new.php"), 0);
    assert_eq!(site.crawl("").exits(0).planned().len(), 4);
}

#[test]
fn a_handlers_name_makes_a_route_and_a_sort_key_does_not() {
    let site = Site::linking(&[
        "/i.php?action=history",
        "/i.php?action=info",
        "/list",
        "/list?sort=name",
        "/list?page=2",
    ]);
    let mut routes = site.crawl("").exits(0).rows("/routes", &["route"]);
    routes.sort();
    assert_eq!(
        routes,
        ["/", "/i.php?action=history", "/i.php?action=info", "/list"]
    );
}

#[test]
fn exports_and_the_feeds_of_side_pages_are_side_pages_and_other_data_is_not() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(["/books", "/history", "/prices.json"]),
        "/books" => links(["/books.json"]),
        "/history" => html(
            "<meta name=robots content=noindex><link rel=alternate type=application/atom+xml href=/feed>\
             <a href=/changes>Changes</a><a href=/feed>Feed</a>",
        ),
        _ => json("{}"),
    });
    let rows = site
        .crawl("")
        .exits(0)
        .rows("/url_validations", &["route", "side_page"]);
    let side: Vec<_> = rows
        .iter()
        .filter_map(|row| row.strip_suffix(" true"))
        .collect();
    assert_eq!(
        (rows.len(), side),
        (7, vec!["/books.json", "/changes", "/feed", "/history"])
    );
}

#[test]
fn a_view_that_only_side_pages_link_is_one_too_and_a_record_is_not() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(["/options", "/about"]),
        "/about" => links(["/map?x=1&y=2"]),
        "/options" => html(
            "<meta name=robots content=noindex><a href='/show?title=a&skin=b'>A</a>\
             <a href='/map?x=1&y=2'>B</a><a href='/item?id=1&shelf=2'>C</a>",
        ),
        _ => ok(),
    });
    let rows = site
        .crawl("")
        .exits(0)
        .rows("/url_validations", &["route", "side_page"]);
    let side: Vec<_> = rows
        .iter()
        .filter_map(|row| row.strip_suffix(" true"))
        .collect();
    assert_eq!(
        (rows.len(), side),
        (6, vec!["/options", "/show?skin&title"])
    );
}

#[test]
fn an_empty_list_of_a_wikis_program_is_no_broken_link_and_a_missing_page_is_one() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links([
            "/Special:Links/A",
            "/Special:Links/B",
            "/Special:Typo",
            "/Missing",
        ]),
        "/Special:Links/A" => ok(),
        _ => status(404),
    });
    let broken = site.crawl("").exits(0).rows("/broken_links", &["url"]);
    assert_eq!(broken.len(), 2, "{broken:?}");
    assert!(!broken.concat().contains("Special:Links"), "{broken:?}");
}
