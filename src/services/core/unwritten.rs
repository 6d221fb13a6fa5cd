//! Facts that a request notes in memory, and that are written a moment later, off the request's path.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::domain::Result;
use crate::store::{Conn, Db};

/// Beyond this many, a new key is dropped.
const MOST_WAITING: usize = 10_000;
const BATCH: usize = 100;

/// The latest value for each key. The keys are in order, so that racing nodes lock their rows in the same order.
pub(crate) struct Unwritten<K, V>(Mutex<BTreeMap<K, V>>);

impl<K, V> Default for Unwritten<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Ord, V: Clone + PartialEq> Unwritten<K, V> {
    pub fn note(&self, key: K, value: V) {
        let mut waiting = self.0.lock();

        if waiting.len() < MOST_WAITING || waiting.contains_key(&key) {
            waiting.insert(key, value);
        }
    }

    pub fn get(&self, key: &K) -> Option<V> {
        self.0.lock().get(key).cloned()
    }

    /// Writes the entries in batches, each in one transaction. An entry stays until it is written, so that
    /// [`Self::get`] never misses it.
    pub fn write(&self, db: &Db, write: impl Fn(&mut Conn, &K, &V) -> Result<()>) -> Result<()> {
        let entries: Vec<_> = self.0.lock().clone().into_iter().collect();

        for batch in entries.chunks(BATCH) {
            db.write(|tx| {
                batch
                    .iter()
                    .try_for_each(|(key, value)| write(tx, key, value))
            })?;

            let mut waiting = self.0.lock();
            for (key, written) in batch {
                if waiting.get(key) == Some(written) {
                    waiting.remove(key);
                }
            }
        }

        Ok(())
    }
}
