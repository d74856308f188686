//! Records an event in the histories of its endpoints, and among the recent and the busy nodes.

use super::{BUSY, History};
use crate::graph::{Graph, Layer, Node, TypedEdge};
use crate::kind::GraphKind;
use crate::score::blend::activity::{Activity, Moment, NodeEvent, Role};
use crate::score::blend::direction::{ByDirection, Direction};
use crate::score::blend::node_history::NodeHistory;
use crate::score::blend::pair_history;
use crate::score::blend::profile::{
    Interaction, Pauses, Profile, TimeOfDay, Trainee, train_embeddings,
};

/// An `add` event between two nodes, which the graph has yet to see.
#[derive(Clone, Copy)]
pub struct EdgeEvent {
    pub edge: TypedEdge,
    /// Whether the event makes its endpoints adjacent.
    pub is_new_edge: bool,
    /// Whether the event may move its endpoints' embeddings. It may not once the model is frozen.
    pub trains_embeddings: bool,
}

impl History {
    /// Records an event between two nodes, and advances the clock.
    pub fn note(&mut self, graph: &Graph, event: EdgeEvent, random: &mut fastrand::Rng) {
        let [source, target] = event.edge.endpoints;
        let moment = self.moment();
        for node in [source, target] {
            self.begin_event(graph, node);
            self.degrees[node] += u32::from(event.is_new_edge);
            // In a bipartite graph, only the targets' side is ever suggested.
            let can_be_suggested = !graph.kind().is_bipartite() || node == target;
            if event.is_new_edge && can_be_suggested {
                self.busy_candidates.push(node);
            }
            self.promote(node);
        }
        if event.is_new_edge {
            self.changes_in_batch.note_new_edge([source, target]);
        }
        self.now.clock += 1;

        let negative_for_source = self.draw_negative(event, random);
        let negative_for_target = self.draw_negative(event, random);
        let is_timed = self.is_timed();
        let Ok([source_record, target_record]) = self
            .records
            .get_disjoint_mut([source.index(), target.index()])
        else {
            return;
        };
        source_record.note_partner(target, Direction::Outgoing);
        target_record.note_partner(source, Direction::Incoming);
        if !is_timed {
            // Without times the order of the events means nothing, and so neither do roles, habits or pairs.
            let untimed = NodeEvent {
                role: None,
                is_new_edge: event.is_new_edge,
                moment,
            };
            source_record.live.note(untimed);
            target_record.live.note(untimed);
            return;
        }

        let timed = TimedEvent {
            event,
            kind: graph.kind(),
            moment,
            time_of_day: TimeOfDay::of(moment.time),
        };
        // Each endpoint must see the other as it was before the event.
        let of_source = timed.interaction(
            &source_record.live,
            &target_record.live,
            Direction::Outgoing,
        );
        let of_target = timed.interaction(
            &target_record.live,
            &source_record.live,
            Direction::Incoming,
        );
        timed.note_in(source_record, target, &of_source, random);
        timed.note_in(target_record, source, &of_target, random);

        if let Some(negative) = &negative_for_source {
            train_embeddings(trainee(source_record), trainee(target_record), negative);
        }
        if let Some(negative) = &negative_for_target {
            train_embeddings(trainee(target_record), trainee(source_record), negative);
        }
    }

    /// Records a self-loop, and advances the clock. A self-loop makes no edge, but shows that its node is active.
    pub fn note_self_loop(&mut self, graph: &Graph, node: Node) {
        let event = NodeEvent {
            role: Some(Role::Both),
            is_new_edge: false,
            moment: self.moment(),
        };
        self.begin_event(graph, node);
        self.records[node].live.note(event);
        self.promote(node);
        self.now.clock += 1;
    }

    /// The moment that all events of the present batch share.
    fn moment(&self) -> Moment {
        Moment {
            clock: self.before_batch.clock,
            time: self.now.time.unwrap_or(0),
        }
    }

    /// Readies a node's record for an event. Its state from before the batch is kept for training examples.
    fn begin_event(&mut self, graph: &Graph, node: Node) {
        if self.is_timed() {
            self.changes_in_batch
                .keep(node, self.degrees[node], &self.records[node]);
        }
        self.records[node].advance(self.before_batch.clock, self.at_epoch.clock);
        self.measure(graph.view(), node);
    }

    /// Draws a recent node, and returns its profile as a negative example for the embeddings of an event's endpoints.
    ///
    /// Returns `None` if the event trains no embeddings, or if the draw hits one of its endpoints.
    fn draw_negative(&self, event: EdgeEvent, random: &mut fastrand::Rng) -> Option<Profile> {
        // The draw comes before the tests, so that later draws do not depend on their outcome.
        let node = random.choice(&self.before_batch.recent)?;
        if !event.is_new_edge || !event.trains_embeddings || event.edge.endpoints.contains(node) {
            return None;
        }
        let record = self.records.get(node.index())?;
        Some(record.live.profile)
    }

    /// Puts an event's endpoint first among the recent nodes, and renews the busy nodes if enough candidates wait.
    fn promote(&mut self, node: Node) {
        if self.is_timed() {
            self.now.make_most_recent(node);
        }
        if self.busy_candidates.len() >= BUSY {
            self.renew_busy_nodes();
        }
    }

    /// Chooses the [`BUSY`] busiest among the busy nodes and the waiting candidates. A tie goes to the higher slot.
    fn renew_busy_nodes(&mut self) {
        // A key holds the busyness above the slot. Floats that are not negative sort as their bits do.
        let key_of =
            |&node: &Node| u64::from(self.busyness(node).to_bits()) << 32 | u64::from(node.0);
        let contenders = self.now.busy.iter().chain(&self.busy_candidates);
        let mut keys: Vec<u64> = contenders.map(key_of).collect();
        keys.sort_unstable();
        keys.dedup();

        let busiest = keys.iter().rev().take(BUSY);
        self.busy_candidates.clear();
        self.now.busy.clear();
        self.now.busy.extend(busiest.map(|&key| Node(key as u32)));
    }

    /// The score by which the busy nodes are chosen: how fast a node gains edges, or without times its degree.
    fn busyness(&self, node: Node) -> f32 {
        match self.records.get(node.index()) {
            Some(record) if self.is_timed() => record.live.edge_rate(self.now.clock),
            Some(record) => record.live.degree,
            None => 0.0,
        }
    }
}

/// An event with a time, and all else that the records of both its endpoints need to know.
struct TimedEvent<'a> {
    event: EdgeEvent,
    kind: &'a GraphKind,
    moment: Moment,
    time_of_day: TimeOfDay,
}

impl TimedEvent<'_> {
    /// Describes the event for the profile of the endpoint `own`. Neither endpoint may have noted the event yet.
    fn interaction(&self, own: &Activity, partner: &Activity, direction: Direction) -> Interaction {
        Interaction {
            direction,
            is_new_edge: self.event.is_new_edge,
            pauses: Pauses {
                own: own.log_pause(self.moment.clock),
                partner: partner.log_pause(self.moment.clock),
            },
            time_of_day: self.time_of_day,
            own_events: own.events,
            own_degree: own.degree,
            partner_degree: partner.degree,
            partner_side: partner.profile.side,
        }
    }

    /// Notes the event in the profile, the activity and the pairs of one endpoint, whose other endpoint is `partner`.
    fn note_in(
        &self,
        record: &mut NodeHistory,
        partner: Node,
        interaction: &Interaction,
        random: &mut fastrand::Rng,
    ) {
        if record.live.events == 0.0 {
            record.live.profile = Profile::at_random(random);
        }
        record.live.profile.note(interaction);

        let is_new_edge = self.event.is_new_edge;
        let is_predicted = self.event.edge.layer == Layer::PREDICTED;
        let is_source = interaction.direction == Direction::Outgoing;
        let role = match interaction.direction {
            _ if !is_predicted => None,
            Direction::Outgoing => Some(Role::Source),
            Direction::Incoming => Some(Role::Target),
        };
        record.live.note(NodeEvent {
            role,
            is_new_edge,
            moment: self.moment,
        });

        // An undirected edge both leaves and reaches each of its endpoints.
        let leaves_node = is_source || !self.kind.is_directed();
        let reaches_node = !is_source || !self.kind.is_directed();
        record.live.in_degree += f32::from(is_new_edge && is_predicted && reaches_node);

        let gets_suggestions = is_source || !self.kind.is_bipartite();
        if self.kind.has_repeats && is_predicted && gets_suggestions {
            let counts_as = ByDirection {
                outgoing: leaves_node,
                incoming: !is_source,
            };
            pair_history::note(&mut record.pairs, partner, counts_as, self.moment);
        }
    }
}

fn trainee(record: &mut NodeHistory) -> Trainee<'_> {
    Trainee {
        profile: &mut record.live.profile,
        degree: record.live.degree,
    }
}
