//! Tells the operator of attributes that the rules name and no node has, and says so again when that is over.

use std::time::{Duration, Instant};

use crate::engine::Engine;

/// The time between two looks at the rules. A shorter time logs a change sooner, but takes the graph's lock more often.
const INTERVAL: Duration = Duration::from_secs(1);

/// Logs each of the engine's warnings about rules once when it begins to hold, and once when it ends.
#[derive(Default)]
pub struct RuleWatch {
    /// The warnings that held at the last look.
    current: Vec<String>,
    last_look: Option<Instant>,
}

impl RuleWatch {
    /// Looks at the rules if that is due. The event loop calls this in every round once it has caught up.
    pub fn poll(&mut self, engine: &Engine) {
        let is_due = self.last_look.is_none_or(|last| last.elapsed() >= INTERVAL);
        if !is_due || engine.settings().rules.is_empty() {
            return;
        }
        self.last_look = Some(Instant::now());
        let warnings = engine.rule_warnings();
        for warning in &self.current {
            if !warnings.contains(warning) {
                let cause = warning.lines().next().unwrap_or_default();
                tracing::info!("no longer true: {cause}");
            }
        }
        for warning in &warnings {
            if !self.current.contains(warning) {
                tracing::warn!("{}", warning.replace("\nhint: ", "; "));
            }
        }
        self.current = warnings;
    }
}
