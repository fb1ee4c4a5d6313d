//! A set of siblings that is split off is named after one member, as in `/{like-apple}`. Below that place, the
//! name is kept only where it tells two kinds of answer apart.

use std::collections::BTreeMap;

use super::likeness::{self, Part};

const OPENING: &str = "{like-";
/// Version 0.3 wrote this in its place.
const RELEASED_OPENING: &str = "{slug~";

/// Returns a name as version 0.3 wrote it.
pub fn as_released(name: &str) -> String {
    name.replace(OPENING, RELEASED_OPENING)
}

/// Returns a route's name with plain `{slug}` for each set that is named after a member.
pub fn without_members(name: &str) -> String {
    let name = name.replace(RELEASED_OPENING, OPENING);
    let mut parts = name.split(OPENING);
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        plain.extend([
            "{slug}",
            part.split_once('}').map_or(part, |(_, rest)| rest),
        ]);
    }
    plain
}

/// Reports whether a name has the placeholder of a set.
pub fn has_set(name: &str) -> bool {
    name.contains("{slug") || name.contains(OPENING)
}

/// Gives the plain name to each route that no route with other answers needs it from. `parts` are their answers'.
pub fn drop_needless_members(names: &mut [String], parts: &[Part]) {
    if !names.iter().any(|name| name.contains(OPENING)) {
        return;
    }
    let mut namesakes: BTreeMap<String, BTreeMap<String, Vec<&[u32]>>> = BTreeMap::new();
    for (index, name) in names.iter().enumerate().filter(|(_, name)| has_set(name)) {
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
            ("/{like-a}", 2, "/{like-a}"),
            ("/{slug}/log", 3, "/{slug}/log"),
            ("/{like-a}/log", 3, "/{slug}/log"),
            ("/{like-a}/tree?w={like-b}", 4, "/{slug}/tree?w={slug}"),
        ];
        let mut names = routes.map(|route| route.0.to_owned());
        drop_needless_members(
            &mut names,
            &routes.map(|route| Some([route.1, route.1 + 10].into())),
        );
        assert_eq!(names, routes.map(|route| route.2));
    }
}
