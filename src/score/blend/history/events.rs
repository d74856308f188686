//! Records an event in the histories of its endpoints, and among the recent and the busy nodes.

use super::{BUSY, History};
use crate::graph::{Graph, Layer, Node, TypedEdge, UNTIMED, Visitor};
use crate::kind::GraphKind;
use crate::score::blend::activity::{Activity, Moment, NodeEvent, Role};
use crate::score::blend::choices::Choice;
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
    /// Records an event between two nodes, before the graph sees it, and advances the clock, which counts events.
    ///
    /// The event updates the lists of recent and busy nodes, and each endpoint's latest contacts ("partners") and
    /// activity. If events have times, it also updates their habits, and trains their embeddings against a random
    /// recent node.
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
            self.update_recent_and_busy(node);
        }
        if event.is_new_edge {
            self.changes_in_batch.note_new_edge([source, target]);
        }
        self.now.clock += 1;
        if self.is_timed() {
            self.note_choice(graph, event, moment);
        }

        let negative_for_source = self.draw_negative(event, random);
        let negative_for_target = self.draw_negative(event, random);
        let is_timed = self.is_timed();
        // This fails only if both endpoints are the same node.
        let Ok([source_record, target_record]) = self
            .records
            .get_disjoint_mut([source.index(), target.index()])
        else {
            return;
        };
        source_record.note_partner(target, Direction::Outgoing);
        target_record.note_partner(source, Direction::Incoming);
        if !is_timed {
            let untimed = untimed_event(event.is_new_edge, moment);
            source_record.live.note(untimed);
            target_record.live.note(untimed);
            return;
        }

        let timed = TimedEvent::new(event, graph.kind(), moment);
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
            train_embeddings(
                trainee(&mut source_record.live),
                trainee(&mut target_record.live),
                negative,
            );
        }
        if let Some(negative) = &negative_for_target {
            train_embeddings(
                trainee(&mut target_record.live),
                trainee(&mut source_record.live),
                negative,
            );
        }
    }

    /// Records in both endpoints' [choices](crate::score::blend::choices) that an event's source has chosen its target.
    fn note_choice(&mut self, graph: &Graph, event: EdgeEvent, moment: Moment) {
        let [source, target] = event.edge.endpoints;
        for [owner, other] in [[source, target], [target, source]] {
            let choice = Choice {
                owner,
                other,
                is_own: owner == source,
                is_new_edge: event.is_new_edge,
                batch: moment.clock,
                time: moment.time,
            };
            self.choices[owner].note(graph, choice);
        }
    }

    /// Counts an event with a time toward the [sorted runs](super::sorted_run), and returns whether it is the first
    /// event after an import that was sorted by id.
    pub fn ends_sorted_import(&mut self, edge: TypedEdge) -> bool {
        if edge.layer != Layer::PREDICTED {
            return false;
        }
        let [source, target] = edge.endpoints;
        let has_sent = self.records[source].live.roles.sent.events > 0.0;
        let has_received = self.records[target].live.roles.received.events > 0.0;
        let was_sorted_by_source = self.sorted_runs.outgoing.note(source, has_sent);
        let was_sorted_by_target = self.sorted_runs.incoming.note(target, has_received);
        was_sorted_by_source || was_sorted_by_target
    }

    /// Records an event from a node to itself, and advances the clock, which counts events. A self-loop makes no edge,
    /// but shows that its node is active.
    pub fn note_self_loop(&mut self, graph: &Graph, node: Node) {
        let event = NodeEvent {
            role: Some(Role::Both),
            is_new_edge: false,
            moment: self.moment(),
        };
        self.begin_event(graph, node);
        self.records[node].live.note(event);
        self.update_recent_and_busy(node);
        self.now.clock += 1;
    }

    /// The record that a new node would have if it had just chosen a visitor's seeds, one event after another. Nothing
    /// is stored.
    pub fn record_of_visitor(&self, graph: &Graph, visitor: &Visitor) -> NodeHistory {
        let mut record = NodeHistory::default();
        let mut random = fastrand::Rng::with_seed(0);
        let own_slot = Node::at(graph.slots());
        let first_clock = self.now.clock - visitor.seeds().len() as i64;
        for (seed, clock) in visitor.seeds().zip(first_clock..) {
            let moment = Moment {
                clock,
                ..self.moment()
            };
            record.advance(clock, self.at_epoch.clock);
            record.note_partner(seed, Direction::Outgoing);
            if !self.is_timed() {
                record.live.note(untimed_event(true, moment));
                continue;
            }
            let event = EdgeEvent {
                edge: TypedEdge::plain([own_slot, seed], UNTIMED),
                is_new_edge: true,
                trains_embeddings: true,
            };
            let timed = TimedEvent::new(event, graph.kind(), moment);
            let mut of_seed = self.records[seed].live;
            let interaction = timed.interaction(&record.live, &of_seed, Direction::Outgoing);
            timed.note_in(&mut record, seed, &interaction, &mut random);
            if let Some(negative) = self.draw_negative(event, &mut random) {
                train_embeddings(trainee(&mut record.live), trainee(&mut of_seed), &negative);
            }
        }
        record
    }

    /// The moment that all events of the present batch share.
    fn moment(&self) -> Moment {
        Moment {
            clock: self.before_batch.clock,
            time: self.now.time.unwrap_or(0),
        }
    }

    /// Readies a node's record for an event: brings its ages forward, and refreshes its degrees from the graph.
    ///
    /// If events have times, the record is first copied, since training examples must see it as it was before their
    /// batch (the events with the same timestamp).
    fn begin_event(&mut self, graph: &Graph, node: Node) {
        if self.is_timed() {
            self.changes_in_batch
                .snapshot(node, self.degrees[node], &self.records[node]);
        }
        self.records[node].advance(self.before_batch.clock, self.at_epoch.clock);
        if !self.has_outdated_clustering {
            self.read_degrees_and_clustering(graph.view(), node);
        }
    }

    /// Draws a recently active node, and returns its profile as a negative sample for training the embeddings of an
    /// event's endpoints.
    ///
    /// Returns `None` if no node is recent, if the event makes no new edge or trains no embeddings, or if the draw hits
    /// one of its endpoints.
    fn draw_negative(&self, event: EdgeEvent, random: &mut fastrand::Rng) -> Option<Profile> {
        // The draw comes before the tests, so that later draws do not depend on their outcome.
        let node = random.choice(&self.before_batch.recent)?;
        if !event.is_new_edge || !event.trains_embeddings || event.edge.endpoints.contains(node) {
            return None;
        }
        let record = self.records.get(node.index())?;
        Some(record.live.profile)
    }

    /// Puts an event's endpoint first among the recently active nodes. The list of the busiest nodes is chosen afresh
    /// only once [`BUSY`] endpoints of new edges are waiting to be compared with it.
    fn update_recent_and_busy(&mut self, node: Node) {
        if self.is_timed() {
            self.now.make_most_recent(node);
        }
        if self.busy_candidates.len() >= BUSY {
            self.renew_busy_nodes();
        }
    }

    /// Chooses the [`BUSY`] nodes that gain edges fastest, which are candidates for every source. Only the present busy
    /// nodes and the endpoints of the latest new edges, in `busy_candidates`, compete. A tie goes to the higher slot.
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

impl<'a> TimedEvent<'a> {
    fn new(event: EdgeEvent, kind: &'a GraphKind, moment: Moment) -> Self {
        Self {
            event,
            kind,
            moment,
            time_of_day: TimeOfDay::of(moment.time),
        }
    }

    /// Describes the event as its endpoint `own` sees it, for updating that node's running means of its behaviour.
    /// `partner` is the other endpoint. Neither may have recorded the event yet, since the values are from just before
    /// it.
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

    /// Records the event in the `record` of one endpoint, whose other endpoint is `partner`: in its profile of habits,
    /// in its counts and ages, and, where edges may repeat, in its history with that partner.
    ///
    /// Only an event in the predicted layer, the type of edge that is suggested, counts toward the node's role, its
    /// in-degree and that history.
    fn note_in(
        &self,
        record: &mut NodeHistory,
        partner: Node,
        interaction: &Interaction,
        random: &mut fastrand::Rng,
    ) {
        // A node's first event gives it a random embedding.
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

        // The history of a pair serves only its owner's suggestions, and a bipartite graph's targets get none.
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

/// An event on a graph without times. The order of such events means nothing, and so neither do roles, habits or pairs.
fn untimed_event(is_new_edge: bool, moment: Moment) -> NodeEvent {
    NodeEvent {
        role: None,
        is_new_edge,
        moment,
    }
}

fn trainee(activity: &mut Activity) -> Trainee<'_> {
    Trainee {
        profile: &mut activity.profile,
        degree: activity.degree,
    }
}
