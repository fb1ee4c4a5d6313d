//! The values that steps take from earlier answers: by naming a step, or through a variable that a script sets.

use std::collections::{BTreeMap, HashMap};

use super::draft::{Handler, SourceFile};
use super::script::{Guard, Scope, Store, Stored};
use crate::plan::{Capture, Condition, Part};

/// The steps so far, and what their scripts have set.
#[derive(Default)]
pub struct Answers<'a> {
    /// Each step's name, and what later ones take from its answer.
    pub steps: Vec<(Option<&'a str>, Vec<Capture>)>,
    /// The variables in use that are set under an unknown condition, each with the line of its script.
    pub assumed: BTreeMap<&'a str, usize>,
    variables: HashMap<&'a str, Variable<'a>>,
    /// The values that the files give, each under its name and with its scope, the weakest first.
    given: HashMap<&'a str, Vec<(Scope, &'a str)>>,
    slots: usize,
}

/// What a variable that scripts set stands for.
pub enum Value {
    Text(String),
    Slot(usize),
}

/// A store that only running its script could make.
pub struct Unknown<'a> {
    /// Whether its value is known, and only its condition is not.
    pub is_conditional: bool,
    pub line: usize,
    pub step: Option<&'a str>,
}

/// The stores since the last one that is always made. They become captures only once the variable is used.
#[derive(Default)]
struct Variable<'a> {
    pending: Vec<Pending<'a>>,
    /// The scope that a script has set it in. A store in a weaker one is hidden.
    scope: Scope,
    /// Its value until a capture gives it another.
    text: Option<String>,
    /// Its slot, and the part that was last captured into it.
    captured: Option<(usize, Part)>,
}

struct Pending<'a> {
    store: &'a Store,
    line: usize,
    /// The step whose answer its script sees.
    step: Option<usize>,
}

impl<'a> Answers<'a> {
    /// Begins before the first step of `file`.
    pub fn new(file: &'a SourceFile) -> Answers<'a> {
        let mut given: HashMap<&str, Vec<_>> = HashMap::new();
        for (name, value) in &file.variables {
            given
                .entry(name)
                .or_default()
                .push((Scope::Collection, &*value.text));
        }
        for (name, (value, _)) in &file.environment {
            given
                .entry(name)
                .or_default()
                .push((Scope::Environment, value));
        }
        Answers {
            given,
            ..Answers::default()
        }
    }

    /// Notes what scripts set. `step` is the one whose answer they see.
    pub fn note(&mut self, handlers: &'a [Handler], step: Option<usize>) {
        for Handler { script, line } in handlers {
            for store in &script.stores {
                if self.is_hidden(store) {
                    continue;
                }
                let variable = self.variables.entry(&store.name).or_default();
                if store.guard == Guard::Always {
                    *variable = Variable::default();
                    if store.value.is_some() {
                        variable.scope = store.scope;
                    }
                }
                let line = *line;
                variable.pending.push(Pending { store, line, step });
            }
        }
    }

    /// An empty value in a file hides nothing, since an export leaves out the values that its author had.
    fn is_hidden(&self, store: &Store) -> bool {
        let mut given = self.given.get(&*store.name).into_iter().flatten();
        let set = self.variables.get(&*store.name);
        given.any(|(scope, text)| *scope > store.scope && !text.is_empty())
            || set.is_some_and(|variable| variable.scope > store.scope)
    }

    /// Returns what a variable is once `store` has unset it: what a file gives in a weaker scope, or nothing.
    fn uncovered(&self, store: &Store) -> &str {
        let mut given = self.given.get(&*store.name).into_iter().flatten();
        given
            .rfind(|own| own.0 < store.scope)
            .map_or("", |own| own.1)
    }

    /// Lists the variables that scripts have set.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.keys().copied()
    }

    /// Reports whether a script has set this variable.
    pub fn has(&self, name: &str) -> bool {
        self.variables.contains_key(name)
    }

    /// Returns the value of a variable that scripts have only set to a text, without making any capture.
    pub fn fixed(&self, name: &str) -> Option<&str> {
        let variable = self.variables.get(name)?;
        match variable.pending.last().map(|last| &last.store.value) {
            Some(Some(Stored::Text(text))) => Some(text),
            None if variable.captured.is_none() => variable.text.as_deref(),
            _ => None,
        }
    }

    /// Returns what a variable stands for now. `initial` is its value before any script.
    pub fn value(&mut self, name: &str, initial: Option<&str>) -> Result<Value, Unknown<'a>> {
        let (name, mut variable) = self.variables.remove_entry(name).unwrap_or_default();
        if variable.text.is_none() && variable.captured.is_none() {
            variable.text = initial.map(Into::into);
        }
        for pending in std::mem::take(&mut variable.pending) {
            self.apply(&pending, &mut variable)?;
        }
        let value = match &variable.captured {
            Some((slot, _)) => Value::Slot(*slot),
            None => Value::Text(variable.text.clone().unwrap_or_default()),
        };
        self.variables.insert(name, variable);
        Ok(value)
    }

    /// A store under an unknown condition is taken to be made, as long as it competes with no other value.
    fn apply(&mut self, pending: &Pending<'a>, variable: &mut Variable) -> Result<(), Unknown<'a>> {
        let &Pending { store, line, step } = pending;
        let step_name = step.and_then(|step| self.steps[step].0);
        let unknown = |is_conditional| Unknown {
            is_conditional,
            line,
            step: step_name,
        };
        let part = match &store.value {
            None => Part::Text(self.uncovered(store).into()),
            Some(Stored::Text(text)) => Part::Text(text.clone()),
            Some(Stored::Part(part)) => Part::parse(part).or(Err(unknown(false)))?,
            Some(Stored::Computed) => return Err(unknown(false)),
        };
        match (&store.guard, part, step) {
            (Guard::Always, Part::Text(text), _) => variable.text = Some(text),
            (Guard::Always, part, Some(step)) => self.add(store, step, part, Vec::new(), variable),
            (Guard::When(conditions), part, Some(step)) => {
                self.add(store, step, part, conditions.clone(), variable);
            }
            (_, Part::Text(text), _) => {
                let is_other = |own: &String| !own.is_empty() && *own != text;
                if variable.captured.is_some() || variable.text.as_ref().is_some_and(is_other) {
                    return Err(unknown(true));
                }
                variable.text = Some(text);
                self.assumed.entry(&store.name).or_insert(line);
            }
            (_, part, Some(step)) => {
                if variable.captured.as_ref().is_some_and(|own| own.1 != part) {
                    return Err(unknown(true));
                }
                let conditions = vec![Condition::IsTruthy(part.clone())];
                self.add(store, step, part, conditions, variable);
                self.assumed.entry(&store.name).or_insert(line);
            }
            (_, _, None) => return Err(unknown(false)),
        }
        Ok(())
    }

    fn add(
        &mut self,
        store: &Store,
        step: usize,
        part: Part,
        conditions: Vec<Condition>,
        variable: &mut Variable,
    ) {
        let slot = match &variable.captured {
            Some((slot, _)) => *slot,
            None => self.new_slot(),
        };
        variable.captured = Some((slot, part.clone()));
        let capture = |part, conditions| Capture {
            slot,
            name: store.name.clone(),
            part,
            conditions,
        };
        let captures = &mut self.steps[step].1;
        if let Some(text) = variable.text.take() {
            captures.push(capture(Part::Text(text), Vec::new()));
        }
        captures.push(capture(part, conditions));
    }

    /// Returns the slot of a part of the answer to the last step that is named `step`.
    pub fn capture(&mut self, name: &str, step: &str, part: Part) -> Option<usize> {
        let step = self.steps.iter().rposition(|own| own.0 == Some(step))?;
        if let Some(known) = self.steps[step].1.iter().find(|known| known.name == name) {
            return Some(known.slot);
        }
        let slot = self.new_slot();
        self.steps[step].1.push(Capture {
            slot,
            name: name.into(),
            part,
            conditions: Vec::new(),
        });
        Some(slot)
    }

    fn new_slot(&mut self) -> usize {
        self.slots += 1;
        self.slots - 1
    }
}
