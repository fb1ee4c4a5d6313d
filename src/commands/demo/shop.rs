//! The demo's shop has a catalogue, a slower search, one broken link, and links that must be left alone.

use std::time::Duration;

use crate::settings::DemoBuild;

const DEPARTMENTS: [(&str, [&str; 8]); 3] = [
    (
        "fishing",
        [
            "Lobster pot",
            "Hand line",
            "Landing net",
            "Bait box",
            "Marker buoy",
            "Gaff",
            "Crab gauge",
            "Fillet knife",
        ],
    ),
    (
        "clothing",
        [
            "Oilskin",
            "Sou'wester",
            "Deck boots",
            "Guernsey",
            "Watch cap",
            "Smock",
            "Waders",
            "Mittens",
        ],
    ),
    (
        "galley",
        [
            "Stock pot",
            "Claw cracker",
            "Oyster knife",
            "Enamel mug",
            "Kettle",
            "Chowder bowl",
            "Ladle",
            "Sea salt",
        ],
    ),
];
const SEARCHES: [&str; 4] = ["pot", "knife", "boots", "net"];

/// The shop's answer to one request.
pub struct Page {
    pub status: &'static str,
    pub content_type: &'static str,
    pub body: String,
    /// Times that stand in for a real application's waiting and computing.
    pub database: Duration,
    pub rendering: Duration,
    /// Whether it holds the shop's one lock while it waits.
    pub is_locked: bool,
}

/// Answers one request.
pub fn page(method: &str, target: &str, build: DemoBuild) -> Page {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let department = |name: &str| {
        DEPARTMENTS
            .iter()
            .position(|department| department.0 == name)
    };
    let found = match path.split('/').skip(1).collect::<Vec<_>>()[..] {
        ["robots.txt"] => {
            let body = "User-agent: *\nDisallow: /checkout\n".into();
            return Page {
                content_type: "text/plain",
                ..data("200 OK", body)
            };
        }
        ["api", "baskets"] if method == "POST" => {
            return data(
                "201 Created",
                format!(r#"{{"id": {}}}"#, fastrand::u32(1..)),
            );
        }
        ["api", "baskets", id, ..] if id.parse::<u32>().is_ok() => {
            return data("200 OK", format!(r#"{{"id": {id}, "items": []}}"#));
        }
        ["api", name @ ("stock" | "offers")] => return data("200 OK", api_answer(name, build)),
        [""] => Some((
            2,
            "Popular searches".into(),
            SEARCHES
                .map(|word| link(&format!("/search?q={word}"), word))
                .concat(),
        )),
        ["about"] => Some((
            1,
            "About us".into(),
            "Family run, on the quay. ".to_owned() + &link("/spring-sale", "Spring sale"),
        )),
        ["delivery"] => {
            let tides = if build == DemoBuild::New {
                "<p>High water at six.".repeat(100)
            } else {
                String::new()
            };
            Some((
                1,
                "Delivery".into(),
                format!("By post, or by boat when the tide allows.{tides}"),
            ))
        }
        ["cart"] => Some((
            12,
            "Your cart".into(),
            ["/checkout", "/api/stock", "/api/offers"]
                .map(|to| link(to, to))
                .concat(),
        )),
        ["search"] => Some((
            28,
            "Results".into(),
            listing(|_, name| name.to_lowercase().contains(query.trim_start_matches("q="))),
        )),
        ["departments", name] => {
            department(name).map(|index| (6, name.into(), listing(|id, _| (id - 1) / 8 == index)))
        }
        ["products", id] => {
            products()
                .find(|product| product.0.to_string() == id)
                .map(|(id, name)| {
                    (
                        4,
                        String::from(name),
                        format!(
                            "£{}.50 {}",
                            4 + id * 7 % 60,
                            link(&format!("/cart/add/{id}"), "Add to cart")
                        ),
                    )
                })
        }
        _ => None,
    };
    in_layout(path, found, build)
}

/// Returns the page that has this work in milliseconds, title and content, or a 404.
fn in_layout(path: &str, found: Option<(u64, String, String)>, build: DemoBuild) -> Page {
    let status = if found.is_some() {
        "200 OK"
    } else {
        "404 Not Found"
    };
    let (millis, title, content) = found.unwrap_or((0, "Not found".into(), String::new()));
    let departments = DEPARTMENTS
        .map(|(name, _)| link(&format!("/departments/{name}"), name))
        .concat();
    let others = [
        ("/cart", "Cart"),
        ("/delivery", "Delivery"),
        ("/about", "About"),
        ("/logout", "Sign out"),
    ]
    .map(|(to, text)| link(to, text));
    let body = format!(
        "<!doctype html><title>{title} | Harbour Stores</title><nav>{}{departments}{}</nav><h1>{title}</h1><main>{content}</main>",
        link("/", "Harbour Stores"),
        others.concat()
    );
    let work = Duration::from_millis(millis).mul_f64(0.9 + 0.2 * fastrand::f64());
    // The new build asks the database once for each product of a department, and is slow on one product.
    let queries = match path {
        _ if build == DemoBuild::Old => 1.0,
        "/products/7" => 12.0,
        _ if path.starts_with("/departments/") => 1.6,
        _ => 1.0,
    };
    Page {
        status,
        content_type: "text/html; charset=utf-8",
        body,
        database: work.mul_f64(0.75 * queries),
        rendering: work / 4,
        is_locked: build == DemoBuild::New && path == "/cart",
    }
}

fn api_answer(name: &str, build: DemoBuild) -> String {
    match (name, build) {
        ("stock", DemoBuild::Old) => r#"{"count": 24, "depot": {"town": "Whitby", "berth": 3}}"#,
        ("stock", DemoBuild::New) => r#"{"count": "24", "depot": {"town": "Whitby"}}"#,
        (_, DemoBuild::Old) => r#"{"offers": [{"product": 7, "percent": 10}]}"#,
        (_, DemoBuild::New) => r#"{"offers": []}"#,
    }
    .into()
}

fn data(status: &'static str, body: String) -> Page {
    let work = Duration::from_micros(500);
    Page {
        status,
        content_type: "application/json",
        body,
        database: work,
        rendering: work,
        is_locked: false,
    }
}

fn products() -> impl Iterator<Item = (usize, &'static str)> {
    (1..).zip(DEPARTMENTS.into_iter().flat_map(|department| department.1))
}

fn listing(is_listed: impl Fn(usize, &str) -> bool) -> String {
    products()
        .filter(|&(id, name)| is_listed(id, name))
        .map(|(id, name)| link(&format!("/products/{id}"), name))
        .collect()
}

fn link(target: &str, text: &str) -> String {
    format!("<a href=\"{target}\">{text}</a> ")
}
