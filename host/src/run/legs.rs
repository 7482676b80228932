//! The legs of a march, as they reach the thread that follows it.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, TryRecvError};

use crate::plan::Leg;

/// Its size has an upper bound only once the march is over.
pub struct Arriving {
    receiver: Receiver<Leg>,
    waiting: VecDeque<Leg>,
    is_over: bool,
}

impl Arriving {
    pub fn new(receiver: Receiver<Leg>) -> Self {
        Self { receiver, waiting: VecDeque::new(), is_over: false }
    }

    fn take_in(&mut self) {
        loop {
            match self.receiver.try_recv() {
                Ok(leg) => self.waiting.push_back(leg),
                Err(error) => return self.is_over = error == TryRecvError::Disconnected,
            }
        }
    }
}

impl Iterator for Arriving {
    type Item = Leg;

    /// On a small grid a leg is due in less time than a thread takes to fall asleep and to be woken, so this looks for it a
    /// few hundred times first.
    fn next(&mut self) -> Option<Leg> {
        for _ in 0..500 {
            self.take_in();
            if self.is_over || !self.waiting.is_empty() {
                return self.waiting.pop_front();
            }
            std::thread::yield_now();
        }
        self.receiver.recv().ok()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.waiting.len(), self.is_over.then_some(self.waiting.len()))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use parawave_core::parareal::Block;
    use parawave_core::{Span, Stepper};

    use super::*;

    #[test]
    fn legs_keep_their_order_and_are_counted_once_the_march_is_over() {
        let leg = |steps| Leg {
            block: Block::new(1, Span::new(0.1, steps), 1.0, Stepper::Rk4),
            ends_slice: true,
            is_carried_on: false,
        };
        let (sender, receiver) = channel();
        let mut legs = Arriving::new(receiver);
        (1..=3).for_each(|steps| sender.send(leg(steps)).unwrap());
        assert_eq!((legs.next(), legs.size_hint().1), (Some(leg(1)), None));
        drop(sender);
        assert_eq!((legs.next(), legs.size_hint().1), (Some(leg(2)), Some(1)));
        assert_eq!(legs.collect::<Vec<_>>(), [leg(3)]);
    }
}
