//! The checks and repairs that a start applies to saved state.
//!
//! The next checkpoints replace the saved ones. So a start must not throw much away unless it is told to.

use std::time::{Duration, SystemTime};

use anyhow::bail;
use humantime::format_duration;

use crate::engine::{Engine, Setup};
use crate::score::Kind;

/// What the operator has allowed a start to throw away.
#[derive(Clone, Copy)]
pub struct Consent {
    /// The window that the operator has confirmed, which may therefore expire most of the saved graph.
    pub window: Option<Duration>,
    /// Whether to discard what a scorer such as `blend` has learned, if this start does not run that scorer.
    pub discards_model: bool,
    /// Whether to go on without posted events that cannot be read back.
    pub accepts_data_loss: bool,
}

/// How the times of the input's events relate to the wall clock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InputTiming {
    /// Events arrive as they happen, so none can rightly be dated in the future.
    Live,
    /// Events come only from a file or a pipe, and may have any time.
    Unknown,
}

/// Whether the checkpoint that a start has restored records the window of that start, and how it handles events.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CheckpointSettings {
    Current,
    /// The checkpoint records other settings, or is too old to record them.
    Outdated,
}

/// Moves a restored engine from its saved settings to the settings of this start.
///
/// Call [`Resumption::begin`], then replay any events that were posted after the checkpoint, and then call
/// [`Resumption::finish`].
pub struct Resumption {
    consent: Consent,
    /// The window of this start.
    window: Option<Duration>,
    /// The settings that the state was saved with, or `None` if the checkpoint is too old to hold them.
    saved: Option<Setup>,
}

impl Resumption {
    /// Readies an engine that was restored from a checkpoint to replay the events that were posted after it. `saved`
    /// holds the checkpoint's settings, and `consent` says what the operator allows this start to throw away.
    ///
    /// The events are replayed under the saved window, the age at which edges expire. If the checkpoint is too old to
    /// record its window, they are replayed under this start's. This function then already fails if that window would
    /// expire most edges without consent.
    pub fn begin(
        engine: &mut Engine,
        saved: Option<Setup>,
        consent: Consent,
        timing: InputTiming,
    ) -> anyhow::Result<Self> {
        let resumption = Self {
            consent,
            window: engine.settings().window,
            saved,
        };
        // The watermark is the event time from which the window is measured. With live input it cannot rightly lie in
        // the future.
        if timing == InputTiming::Live && resumption.window.is_some() {
            rewind_future_watermark(engine);
        }
        resumption.keep_or_discard_model(engine);
        match &resumption.saved {
            // Posted events are replayed under the settings that they were first applied under.
            Some(saved) => engine.adopt(saved),
            None => resumption.check_expiry(engine)?,
        }
        Ok(resumption)
    }

    /// Switches a restored engine to this start's `--window`, the age at which edges expire, and expires the older
    /// edges.
    ///
    /// Returns whether the checkpoint records this start's settings, so that the caller can write a new one if not. Fails,
    /// before any edge has expired, if most edges would expire and the operator has not confirmed the window.
    pub fn finish(self, engine: &mut Engine) -> anyhow::Result<CheckpointSettings> {
        let handling = engine.settings().handling();
        engine.set_handling(handling);
        engine.set_window(self.window);
        self.check_expiry(engine)?;
        let has_changed = self
            .saved
            .as_ref()
            .is_some_and(|saved| saved.window != self.window);
        let expiring = engine.edges_outside_window();
        if has_changed || expiring > 0 {
            tracing::warn!(
                "{}; {expiring} of {} saved edges expire now, and no expired edge comes back",
                self.describe_change(),
                engine.graph().typed_edges()
            );
        }
        engine.expire();
        // The engine's own warnings about this expiry would repeat the warning above, so they are dropped.
        engine.take_warnings();
        let rules = engine.settings().rule_texts();
        self.warn_of_dropped_rules(&rules);
        let is_saved = |saved: &Setup| saved.handling == Some(handling) && saved.rules == rules;
        if has_changed || !self.saved.as_ref().is_some_and(is_saved) {
            Ok(CheckpointSettings::Outdated)
        } else {
            Ok(CheckpointSettings::Current)
        }
    }

    /// Warns of each rule that the state was saved under, and that is not among this start's `rules`. A forgotten flag
    /// would otherwise let through, without a word, what a rule was there to stop.
    fn warn_of_dropped_rules(&self, rules: &[String]) {
        let Some(saved) = &self.saved else { return };
        for rule in saved.rules.iter().filter(|rule| !rules.contains(rule)) {
            tracing::warn!(
                "the state was saved under --rule `{rule}`, which this start lacks, so that rule no longer holds"
            );
        }
    }

    /// Fails if this start's `--window` would expire more than half of the saved edges, unless the operator has
    /// confirmed that very window. Expiry cannot be undone, so this guards against a mistyped value.
    fn check_expiry(&self, engine: &Engine) -> anyhow::Result<()> {
        let Some(window) = self.window else {
            return Ok(());
        };
        let expiring = engine.edges_outside_window();
        let edges = engine.graph().typed_edges();
        let is_confirmed = self.consent.window == Some(window);
        if expiring > edges / 2 && !is_confirmed {
            bail!(
                "{}, which would expire {expiring} of the {edges} saved edges for good; the state is untouched\n\
                 hint: correct --window, or if this is meant, add --confirm-window {}",
                self.describe_change(),
                format_duration(window).to_string().replace(' ', "")
            );
        }
        Ok(())
    }

    /// Says, for a message, which expiry window the state was saved with, if that is known, and which this start has.
    fn describe_change(&self) -> String {
        let describe = |window: Option<Duration>| match window {
            Some(window) => format!("a window of {}", format_duration(window)),
            None => "no window".to_owned(),
        };
        match &self.saved {
            Some(saved) => format!(
                "the state was saved with {}, and this start has {}",
                describe(saved.window),
                describe(self.window)
            ),
            None => format!("this start has {}", describe(self.window)),
        }
    }

    /// Warns of each trained model in the checkpoint whose scorer this start does not run. The engine calls these its
    /// "kept learners".
    ///
    /// Such a model is kept, so that a later start can use it again, unless the operator has passed `--discard-model`.
    fn keep_or_discard_model(&self, engine: &mut Engine) {
        let running = Vec::from_iter(engine.settings().scorers().map(Kind::name)).join(",");
        for learner in engine.kept_learners() {
            if self.consent.discards_model {
                tracing::warn!("what {learner} has learned is discarded");
            } else {
                tracing::warn!(
                    "the state holds what {learner} has learned, but the scorer is {running}. The model is kept, and \
                     learns nothing until a start with --scorer {learner}; --discard-model frees its memory"
                );
            }
        }
        if self.consent.discards_model {
            engine.discard_kept_learners();
        }
    }
}

/// Moves a saved watermark that lies in the future back, with a warning. The watermark is the latest event time, from
/// which the window that expires old edges is measured.
///
/// An earlier release let an event that was dated in the future move the watermark there. New events would then fall
/// outside the window, and be dropped.
fn rewind_future_watermark(engine: &mut Engine) {
    if let Some(wrong) = engine.rewind_watermark(SystemTime::now().into()) {
        tracing::warn!(
            "the saved watermark, {wrong}, lies in the future, and has been moved back so that new events count \
             again. Edges that it expired, and events that it dropped, are missing until they are sent again or the \
             graph is rebuilt from its input"
        );
    }
}
