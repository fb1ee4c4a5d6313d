use crate::support::*;

#[test]
fn the_plan_is_the_same_however_the_threads_are_timed() {
    let site = Site::new(|hit| {
        let page: u32 = hit.path.rsplit('/').next().unwrap().parse().unwrap_or(0);
        let reply = match page % 7 {
            6 => redirect(&format!("/p/{}", page / 2)),
            _ => links([2 * page + 1, 2 * page + 2, page * 13].map(|to| format!("/p/{}", to % 90))),
        };
        reply.after(fastrand::u64(..8))
    });
    let [first, second] = [1, 8].map(|threads| {
        site.crawl(&format!("--max-depth 5 --crawl-concurrency {threads}"))
            .exits(0)
    });
    assert_eq!(first.out, second.out);
    assert_eq!(
        first.report["url_validations"],
        second.report["url_validations"]
    );
    assert!(
        first.planned().len() > 30 && site.hits().iter().all(|hit| hit.visit < 2),
        "a URL was fetched twice in one crawl"
    );
}

#[test]
fn depth_is_the_shortest_click_path_and_a_redirect_is_no_click() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(["/a", "/moved"]),
        "/a" => links(["/b"]),
        "/moved" => redirect("/b").after(50),
        "/b" => links(["/c"]),
        _ => links(["/deeper"]),
    });
    let run = site.crawl("--max-depth 2").exits(0).says("--max-depth");
    assert_eq!(
        run.rows("/url_validations", &["url", "depth"]),
        ["/ 0", "/a 1", "/b 1", "/c 2"]
    );
    assert_eq!(run.skipped(), ["/deeper beyond --max-depth"]);
}

#[test]
fn a_redirect_in_a_legacy_encoding_keeps_its_bytes() {
    let moved = raw(*b"HTTP/1.1 302 Found\r\nLocation: /caf\xe9\r\nContent-Length: 0\r\n\r\n");
    let site = Site::new(move |hit| if hit.path == "/" { moved.clone() } else { ok() });
    assert_eq!(site.crawl("").exits(0).planned(), ["/caf%E9"]);
}

#[test]
fn scope_robots_and_the_action_rule_apply_to_every_hop() {
    let other = Site::linking(&[]);
    let away = format!("{}/x", other.url);
    let site = Site::with_indexes(move |hit| match &*hit.path {
        "/robots.txt" => html("User-agent: *\nDisallow: /private\nCrawl-delay: 2"),
        "/" => links(["/1", "/2", "/3", &away]),
        "/1" => redirect("/private"),
        "/2" => redirect("/logout"),
        "/3" => redirect(&away),
        _ => status(404),
    });
    let run = site.crawl("").exits(0).says("--crawl-rate 0.5");
    assert_eq!(site.seen(|hit| hit.path.clone()), ["/", "/1", "/2", "/3"]);
    assert!(other.log().is_empty());
    assert_eq!(
        run.skipped()[3..5],
        ["/logout action link", "/private disallowed by robots.txt"]
    );
}

#[test]
fn a_start_url_that_leaves_the_origin_is_exit_3_and_www_is_followed() {
    let other = Site::linking(&[]);
    let away = other.url.clone();
    Site::new(move |_| redirect(&away))
        .crawl("")
        .exits(3)
        .says(&other.url);
    assert!(other.log().is_empty());

    let site = Site::new(|hit| match hit.header("host") {
        host if host.starts_with("www.") => links(["/a"]),
        host => redirect(&format!("http://www.{host}/")),
    });
    let run = lobster(format!("shop.localhost:{} --dry-run", site.port)).exits(0);
    assert_eq!(
        run.out,
        format!(
            "http://www.shop.localhost:{0}/\nhttp://www.shop.localhost:{0}/a\n",
            site.port
        )
    );
}

#[test]
fn a_loop_is_a_broken_link_and_a_cookie_bounce_is_not() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(["/l1", "/l2", "/gate"]),
        "/l1" => redirect("/l2"),
        "/l2" => redirect("/l1"),
        "/gate" if hit.header("cookie") == "seen=1" => ok(),
        "/gate" => redirect("/consent"),
        _ => redirect("/gate").header("Set-Cookie: seen=1"),
    });
    let run = site.load("").exits(0);
    assert_eq!(
        (run.planned(), run.rows("/broken_links", &["url"])),
        (
            vec!["/".into(), "/gate".into()],
            vec!["/l1".into(), "/l2".into()]
        )
    );
}

#[test]
fn robots_txt_that_fails_forbids_and_one_that_is_refused_allows() {
    let with_robots =
        |code| Site::with_indexes(move |hit| if hit.path == "/" { ok() } else { status(code) });
    let down = with_robots(503);
    down.crawl("").exits(3).says("--ignore-robots");
    assert!(down.hits().is_empty());
    down.crawl("--ignore-robots").exits(0);
    with_robots(403).crawl("").exits(0);
}

#[test]
fn the_crawl_waits_out_a_429() {
    let site = Site::new(|hit| {
        if hit.visit == 0 && hit.path == "/" {
            status(429).header("Retry-After: 1")
        } else {
            links(["/a"])
        }
    });
    assert_eq!(site.crawl("").exits(0).planned(), ["/", "/a"]);
    let hits = site.hits();
    assert!((hits[1].time - hits[0].time).as_millis() >= 1000);
}

#[test]
fn sitemaps_are_followed_through_indexes_and_mapped_onto_the_site() {
    let site = Site::with_indexes(|hit| match &*hit.path {
        "/robots.txt" => html("Sitemap: https://production.invalid/index.xml"),
        "/index.xml" => html(
            "<sitemapindex><sitemap><loc>/index.xml</loc></sitemap><sitemap><loc>/1.gz</loc></sitemap></sitemapindex>",
        ),
        "/1.gz" => html(gzip(
            "https://production.invalid/orphan\nhttps://production.invalid/logout\n",
        )),
        _ => ok(),
    });
    assert_eq!(
        site.crawl("")
            .exits(0)
            .rows("/url_validations", &["url", "depth"]),
        ["/ 0", "/orphan 1"]
    );
    assert_eq!(site.crawl("--no-sitemap").exits(0).planned(), ["/"]);
}

#[test]
fn compressed_pages_and_api_links_are_read() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => html(gzip("<a href=/api>")).header("Content-Encoding: gzip"),
        "/api" => Reply::new(
            200,
            "application/hal+json",
            r#"{"_links": {"a": {"href": "/a"}}}"#,
        )
        .header("Link: </api?p=2>; rel=next"),
        _ => ok(),
    });
    assert_eq!(
        site.crawl("").exits(0).planned(),
        ["/", "/a", "/api", "/api?p=2"]
    );
}

#[test]
fn patterns_and_the_action_switch_choose_what_is_requested() {
    let site = Site::linking(&["/docs/a", "/docs/b?print=1", "/blog", "/docs/7/delete"]);
    assert_eq!(
        site.crawl(r"--include ^/docs --exclude (?i)PRINT=\d")
            .exits(0)
            .planned(),
        ["/", "/docs/a"]
    );
    assert_eq!(site.seen(|hit| hit.path.clone()), ["/", "/docs/a"]);
    assert_eq!(
        site.crawl("--include delete --exclude ^/$ --follow-action-links")
            .exits(0)
            .planned(),
        ["/docs/7/delete"]
    );
}

#[test]
fn a_trap_does_not_hide_a_deep_page() {
    let site = Site::new(|hit| match &*hit.path {
        "/" => links(["/cal?m=0", "/a"]),
        path @ ("/a" | "/ab" | "/abb" | "/abbb" | "/abbbb") => links([format!("{path}b")]),
        "/abbbbb" => ok(),
        path => links((0..10).map(|digit| format!("{path}{digit}"))),
    });
    let planned = site
        .crawl("--max-depth 20 --max-urls 40")
        .exits(0)
        .says("--max-urls")
        .planned();
    assert!(
        planned.len() == 40 && planned.contains(&"/abbbbb".into()),
        "{planned:?}"
    );
    assert!(site.hits().len() <= 80);
}

#[test]
fn the_crawl_ends_at_its_timeout_with_what_it_has() {
    let site = Site::new(|hit| {
        if hit.path == "/" {
            links(["/stuck"])
        } else {
            ok().after(60_000)
        }
    });
    assert_eq!(
        site.crawl("--crawl-timeout 2s")
            .exits(0)
            .says("--crawl-timeout")
            .skipped(),
        ["/stuck past --crawl-timeout"]
    );
    assert_eq!(
        site.crawl("--timeout 1s").exits(0).planned(),
        ["/", "/stuck"]
    );
}

#[test]
fn an_empty_shell_and_a_sign_in_wall_are_warned_of() {
    Site::new(|_| html("<div id=app></div><script src=/app.js></script>"))
        .crawl("")
        .exits(0)
        .says("JavaScript shell")
        .says("--from");
    let walled = Site::new(|hit| {
        if hit.path == "/" {
            redirect("/login")
        } else {
            html("<input type=password>")
        }
    });
    walled.crawl("").exits(0).says("only public pages");
}

#[test]
fn an_asset_that_answers_with_a_page_is_warned_of() {
    let site = Site::new(|hit| match &*hit.path {
        "/app.js" => Reply::new(200, "text/javascript", ""),
        _ => html("<a href=/about>About</a><script src=/app.js></script><img src=/gone.png>"),
    });
    site.crawl("--assets")
        .exits(0)
        .says("/gone.png is linked as")
        .says("1 such asset in all");
}
