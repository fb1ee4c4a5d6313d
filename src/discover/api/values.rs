//! Chooses the values to try for an operation, from what the API has answered so far.

use std::collections::HashMap;

use serde_json::Value;

use super::operation::{Operation, Parameter, pieces};
use super::records::{self, Record, SEVERAL};

/// So many fields of a list are tried for one parameter.
const FIELDS_TRIED: usize = 3;

/// A binding has a value for each of the first few path parameters.
pub type Binding = Vec<Value>;

/// What the answers so far have shown.
#[derive(Default)]
pub struct Known {
    /// The records of each template, with the binding that they were listed under.
    lists: Vec<(String, Vec<(Binding, Record)>)>,
    /// The bindings that have worked, by the template up to their last parameter.
    working: HashMap<String, Vec<Binding>>,
}

/// Returns the template before each of its parameters, without their names, and then the whole of it.
fn stems(operation: &Operation) -> Vec<String> {
    let mut stems = Vec::new();
    let mut stem = operation.base.clone();
    for (text, name) in pieces(&operation.path) {
        stem += text;
        if name.is_some() {
            stems.push(stem.trim_end_matches('/').into());
            stem += "{}";
        }
    }
    stems.push(stem.trim_end_matches('/').into());
    stems
}

fn collection(stem: &str) -> &str {
    stem.rsplit('/').next().unwrap_or_default()
}

fn distinct<T: PartialEq>(all: impl Iterator<Item = T>, most: usize) -> Vec<T> {
    let mut kept = Vec::new();
    for item in all {
        if kept.len() == most {
            break;
        } else if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

impl Known {
    /// Takes in an answer that `operation` gave for `binding`.
    pub fn learn(&mut self, operation: &Operation, binding: &[Value], answer: &Value) {
        let mut stems = stems(operation);
        let whole = stems.pop().unwrap_or_default();
        for (last, stem) in stems.into_iter().enumerate().take(binding.len()) {
            self.working
                .entry(stem)
                .or_default()
                .push(binding[..=last].to_vec());
        }
        let records = records::listed(answer)
            .into_iter()
            .map(|record| (binding.to_vec(), record));
        match self.lists.last_mut() {
            Some((stem, known)) if *stem == whole => known.extend(records),
            _ => self.lists.push((whole, records.collect())),
        }
    }

    /// Returns the sets of bindings to try in turn until one works, or the parameter that has no value.
    pub fn bindings<'a>(
        &self,
        operation: &'a Operation,
    ) -> Result<Vec<Vec<Binding>>, &'a Parameter> {
        let mut sets = vec![vec![Binding::new()]];
        let mut outer = vec![Binding::new()];
        for (parameter, stem) in operation.path_parameters.iter().zip(stems(operation)) {
            let extended = |values: &[Value]| -> Vec<Binding> {
                let with = |(index, value): (usize, &Value)| {
                    [&outer[index % outer.len()][..], std::slice::from_ref(value)].concat()
                };
                values.iter().enumerate().map(with).collect()
            };
            let proven = distinct(
                self.working.get(&stem).into_iter().flatten().cloned(),
                SEVERAL,
            );
            let mut all = vec![proven, extended(&parameter.documented)];
            all.extend(self.in_own_list(parameter, &stem));
            all.push(extended(
                &self.elsewhere(&parameter.name, collection(&stem)),
            ));
            sets = distinct(all.into_iter().filter(|set| !set.is_empty()), usize::MAX);
            outer = sets.first().cloned().ok_or(parameter)?;
        }
        Ok(sets)
    }

    /// Returns the values to try in turn for the query and header parameters, or the one that has none.
    pub fn values<'a>(&self, operation: &'a Operation) -> Result<Vec<Vec<Value>>, &'a Parameter> {
        let mut documented_first = Vec::new();
        let mut seen_first = Vec::new();
        for parameter in &operation.parameters {
            let documented = parameter.documented.first();
            let seen = if parameter.is_header {
                None
            } else {
                self.elsewhere(&parameter.name, "").into_iter().next()
            };
            let first = documented
                .or(seen.as_ref())
                .or(parameter.guess.as_ref())
                .ok_or(parameter)?
                .clone();
            seen_first.push(
                if documented.is_some() {
                    seen
                } else {
                    parameter.guess.clone()
                }
                .unwrap_or(first.clone()),
            );
            documented_first.push(first);
        }
        Ok(distinct([documented_first, seen_first].into_iter(), 2))
    }

    fn in_own_list(&self, parameter: &Parameter, stem: &str) -> Vec<Vec<Binding>> {
        let parent = |stem: &str| {
            stem.rsplit_once('/')
                .map(|(parent, name)| (parent.to_owned(), records::singular(name)))
        };
        // `/pets` lists for `/pet/{id}`, and `/pet/findByStatus` does if there is nothing better.
        let is_list = |own: &str| own == stem || parent(own) == parent(stem);
        let is_below = |own: &str| {
            own.rsplit_once('/')
                .is_some_and(|(above, name)| above == stem && name != "{}")
        };
        let lists = self
            .lists
            .iter()
            .filter(|list| is_list(&list.0))
            .chain(self.lists.iter().filter(|list| is_below(&list.0)));
        let records: Vec<&(Binding, Record)> = lists.flat_map(|list| &list.1).collect();
        let mut fields = records::own_fields(&parameter.name);
        fields.insert(
            2.min(fields.len()),
            records::foreign_field("id", collection(stem)),
        );
        let bindings = |field: &String| {
            let bound = records.iter().filter_map(|(outer, record)| {
                Some([&outer[..], &[record.get(field)?.clone()]].concat())
            });
            distinct(bound, SEVERAL)
        };
        fields
            .iter()
            .map(bindings)
            .filter(|set| !set.is_empty())
            .take(FIELDS_TRIED)
            .collect()
    }

    /// Looks in every list, for a field of the parameter's name or the id of the list that it is named after.
    fn elsewhere(&self, parameter: &str, of: &str) -> Vec<Value> {
        let wanted = records::foreign_field(parameter, of);
        let values = self.lists.iter().flat_map(|(stem, records)| {
            let own = wanted
                .strip_prefix(&records::singular(collection(stem)))
                .map(|field| if field.is_empty() { "id" } else { field });
            let wanted = &wanted;
            records.iter().filter_map(move |(_, record)| {
                record.get(wanted).or_else(|| record.get(own?)).cloned()
            })
        });
        distinct(values, SEVERAL)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn operation(path: &str) -> Operation {
        let named = |name: &str| Parameter {
            name: name.into(),
            ..Parameter::default()
        };
        let path_parameters = pieces(path)
            .filter_map(|piece| piece.1.map(named))
            .collect();
        Operation {
            path: path.into(),
            path_parameters,
            ..Operation::default()
        }
    }

    #[test]
    fn a_parameter_is_filled_from_the_list_above_it_or_by_its_name() {
        let mut known = Known::default();
        known.learn(
            &operation("/shops/"),
            &[],
            &json!([{"id": 1, "slug": "east", "owner": {"id": 9}}]),
        );
        known.learn(
            &operation("/shops/{pk}/tills"),
            &[json!(1)],
            &json!({"data": [{"id": 5}]}),
        );
        let first = |path| {
            known
                .bindings(&operation(path))
                .ok()
                .map(|sets| json!(sets[0][0]))
        };
        assert_eq!(
            first("/shops/{shop_id}/tills/{till_id}"),
            Some(json!([1, 5]))
        );
        assert_eq!(first("/owners/{id}"), Some(json!([9])));
        assert_eq!(first("/reports/{shopSlug}"), Some(json!(["east"])));
        assert_eq!(first("/parcels/{id}"), None);
    }
}
