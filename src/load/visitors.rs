//! With flows, senders wait here between requests, so that the next turn goes to a pass that is under way.

use std::collections::VecDeque;
use std::sync::Mutex;

use super::sender::Sender;
use crate::os::sync::lock;

/// Each worker brings one sender, so there is always one to take.
#[derive(Default)]
pub struct Visitors<'a>(Mutex<Queues<'a>>);

#[derive(Default)]
struct Queues<'a> {
    under_way: VecDeque<&'a mut Sender>,
    idle: VecDeque<&'a mut Sender>,
    brought: usize,
}

impl<'a> Visitors<'a> {
    /// Adds a worker's sender.
    pub fn bring(&self, sender: &'a mut Sender) {
        lock(&self.0).brought += 1;
        self.put(sender);
    }

    /// Takes the sender whose pass has waited longest, or else an idle one.
    pub fn take(&self) -> Option<&'a mut Sender> {
        let mut queues = lock(&self.0);
        queues
            .under_way
            .pop_front()
            .or_else(|| queues.idle.pop_front())
    }

    /// Puts a sender back.
    pub fn put(&self, sender: &'a mut Sender) {
        let mut queues = lock(&self.0);
        if sender.next_step().is_some() {
            queues.under_way.push_back(sender)
        } else {
            queues.idle.push_back(sender)
        }
    }

    /// Reports whether no pass is under way.
    pub fn are_idle(&self) -> bool {
        let queues = lock(&self.0);
        queues.idle.len() == queues.brought
    }
}
