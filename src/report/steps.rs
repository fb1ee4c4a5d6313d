//! A dry run shows each step with the first row filled in. That goes to the console alone, never to a report.

use super::{Terminal, print};
use crate::plan::Plan;
use crate::plan::template::Values;
use crate::secrets::{self, MASK};
use crate::settings::Output;
use crate::text::error::{Error, Result};
use crate::text::notation::{printable, shorten};

const LONGEST_BODY: usize = 2000;

/// Prints the steps in the form of a `.http` file.
pub fn show_steps(plan: &Plan, output: &Output, terminal: &Terminal) -> Result<()> {
    let mut row = plan
        .data
        .as_ref()
        .map(|data| data.row(0))
        .unwrap_or_default();
    for (cell, column) in row
        .iter_mut()
        .zip(plan.data.iter().flat_map(|data| &data.columns))
    {
        if secrets::is_secret_name(column) {
            *cell = MASK;
        }
    }
    let mut steps: Vec<_> = plan
        .requests
        .iter()
        .filter_map(|request| Some((request, request.step.as_ref()?)))
        .collect();
    steps.sort_by_key(|(_, step)| (step.flow, step.position));
    let mut lines = Vec::new();
    for (request, step) in steps {
        let sent = step
            .fill(
                &request.method,
                &plan.origin,
                Values {
                    row: &row,
                    ..Values::default()
                },
            )
            .map_err(Error::Usage)?;
        lines.push(format!(
            "### {} ({})",
            secrets::mask(&plan.routes[request.route]),
            request.defined_at.as_deref().unwrap_or_default()
        ));
        lines.push(secrets::mask(&format!("{} {}", sent.method, sent.url)));
        for (name, value) in &sent.headers {
            let is_hidden = secrets::is_secret_name(name) && !value.contains("{{");
            lines.push(format!(
                "{name}: {}",
                if is_hidden {
                    MASK.into()
                } else {
                    secrets::mask(value)
                }
            ));
        }
        if let Some(body) = sent.body.filter(|body| !body.is_empty()) {
            let text = shorten(
                &secrets::mask_content(&String::from_utf8_lossy(&body)),
                LONGEST_BODY,
            );
            lines.push(String::new());
            lines.extend(text.lines().map(|line| line.replace('\t', "  ")));
        }
        lines.push(String::new());
    }
    let text: String = lines.iter().map(|line| printable(line) + "\n").collect();
    if output.json_on_stdout {
        terminal.show(&text);
        return Ok(());
    }
    print(&text)
}
