//! A set of siblings that is split off is named after one member, as in `/{slug~apple}`. Below that place, the
//! name is kept only where it tells two kinds of answer apart.

use std::collections::BTreeMap;

use super::likeness::{self, Part};

const OPENING: &str = "{slug~";

/// Returns a route's name with plain `{slug}` for each set that is named after a member.
pub fn without_members(name: &str) -> String {
    let mut parts = name.split(OPENING);
    let mut plain = parts.next().unwrap_or_default().to_owned();
    parts.for_each(|part| {
        plain.extend([
            "{slug}",
            part.split_once('}').map_or(part, |(_, rest)| rest),
        ])
    });
    plain
}

/// Gives the plain name to each route that no route with other answers needs it from. `parts` are their answers'.
pub fn drop_needless_members(names: &mut [String], parts: &[Part]) {
    if !names.iter().any(|name| name.contains(OPENING)) {
        return;
    }
    let mut namesakes: BTreeMap<String, BTreeMap<String, Vec<&[u32]>>> = BTreeMap::new();
    for (index, name) in names
        .iter()
        .enumerate()
        .filter(|(_, name)| name.contains("{slug"))
    {
        let answers = namesakes
            .entry(without_members(name))
            .or_default()
            .entry(name.clone())
            .or_default();
        answers.extend(parts.get(index).and_then(Option::as_deref));
    }
    let mut renamed = BTreeMap::new();
    for (plain, routes) in &namesakes {
        let Some(main) = routes.get(plain).or(routes.values().next()) else {
            continue;
        };
        let usual = likeness::usual(main);
        for (name, answers) in routes {
            if std::ptr::eq(answers, main)
                || likeness::are_alike(&likeness::usual(answers), &usual, true)
            {
                renamed.insert(name, plain);
            }
        }
    }
    for name in names {
        if let Some(plain) = renamed.get(name) {
            name.clone_from(plain);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_members_name_stays_only_where_it_tells_answers_apart() {
        let routes = [
            ("/{slug}", 1, "/{slug}"),
            ("/{slug~a}", 2, "/{slug~a}"),
            ("/{slug}/log", 3, "/{slug}/log"),
            ("/{slug~a}/log", 3, "/{slug}/log"),
            ("/{slug~a}/tree?w={slug~b}", 4, "/{slug}/tree?w={slug}"),
        ];
        let mut names = routes.map(|route| route.0.to_owned());
        drop_needless_members(
            &mut names,
            &routes.map(|route| Some([route.1, route.1 + 10].into())),
        );
        assert_eq!(names, routes.map(|route| route.2));
    }
}
