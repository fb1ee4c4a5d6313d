//! Shares out `--max-urls`, so that a calendar or a faceted filter cannot crowd out real pages.

use std::collections::HashSet;

use crate::plan::routes::path::path_templates;

/// Says which of `targets` get one of the `places`. Sections of the site take turns, as do the
/// subsections of each, and within one route the earlier target comes first.
pub fn allot(targets: &[&str], places: usize) -> Vec<bool> {
    if targets.len() <= places {
        return vec![true; targets.len()];
    }
    let mut templates = path_templates(targets.iter().copied());
    // However many ways its keys combine, a path's queries share one turn.
    for (template, _) in templates
        .iter_mut()
        .zip(targets)
        .filter(|(_, target)| target.contains('?'))
    {
        *template += "/?";
    }
    let mut order = take_turns(templates.iter().map(String::as_str).enumerate().collect());
    let mut seen = HashSet::new();
    let is_first_of_route: Vec<bool> = templates
        .iter()
        .map(|template| seen.insert(template))
        .collect();
    // A trap in the path makes endless routes, so only a modest number are each promised a place.
    if seen.len() <= places.div_ceil(2) {
        order.sort_by_key(|&index| !is_first_of_route[index]);
    }
    let mut kept = vec![false; targets.len()];
    for &index in &order[..places] {
        kept[index] = true;
    }
    kept
}

/// Each entry is an index and the rest of its template.
fn take_turns(mut entries: Vec<(usize, &str)>) -> Vec<usize> {
    fn split(template: &str) -> (&str, &str) {
        let end = template
            .get(1..)
            .and_then(|rest| rest.find('/'))
            .map_or(template.len(), |slash| slash + 1);
        template.split_at(end)
    }
    entries.sort_by_key(|&(_, template)| split(template).0);
    let mut turns = Vec::with_capacity(entries.len());
    for section in entries.chunk_by(|a, b| split(a.1).0 == split(b.1).0) {
        let (first_index, first_template) = section[0];
        let order = match first_template {
            "" => section.iter().map(|entry| entry.0).collect(),
            _ => take_turns(
                section
                    .iter()
                    .map(|&(index, template)| (index, split(template).1))
                    .collect(),
            ),
        };
        turns.extend(
            order
                .into_iter()
                .enumerate()
                .map(|(turn, index)| (turn, first_index, index)),
        );
    }
    turns.sort_unstable();
    turns.into_iter().map(|(_, _, index)| index).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn traps_get_a_share_and_no_more() {
        let mut targets = vec!["/".to_owned()];
        targets.extend((0..500).map(|n| format!("/shop/list?facet{n}=1")));
        targets.extend((0..512).map(|n| format!("/filter/f{}/g{}/h{}", n % 8, n / 8 % 8, n / 64)));
        targets.extend(
            (0..8)
                .map(|n| format!("/shop/item/{n}"))
                .chain(["/about".into()]),
        );
        let targets: Vec<&str> = targets.iter().map(String::as_str).collect();
        let kept = allot(&targets, 50);
        assert_eq!(kept.iter().filter(|&&kept| kept).count(), 50);
        assert!(kept[0] && kept[1] && kept[501] && kept[1013..].iter().all(|&kept| kept));
    }
}
