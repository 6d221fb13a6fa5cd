use std::sync::Arc;
use std::thread;

use super::scheduler::TICK;
use super::{Job, Run};
use crate::domain::address::Channel;
use crate::domain::{Error, Result};
use crate::services::{App, messages};

pub const JOB: Job = Job {
    name: "deliver-messages",
    schedule: "45 * * * * *",
    about: "Sends queued mail and SMS, and retries what failed; also woken by each new message",
    work,
    watch: Some(watch),
};

fn watch(app: &App) -> Result<bool> {
    if !messages::any_due(app)? {
        app.outbox.wait(TICK);
    }
    messages::any_due(app)
}

/// The channels run side by side, and each keeps taking new messages while the other is busy, so a mail server that
/// hangs holds up no SMS.
fn work(app: &Arc<App>, run: &Run) -> Result<String> {
    let (mut sent, mut failed) = (0, 0);
    let mut count =
        |outcomes: Vec<bool>| outcomes.iter().for_each(|went| *(if *went { &mut sent } else { &mut failed }) += 1);
    let drain = |channel| {
        let next = || run.may_go_on().then(|| messages::deliver_next(app, channel).transpose()).flatten();
        std::iter::from_fn(next).collect::<Result<Vec<bool>>>()
    };
    thread::scope(|scope| {
        let start = |channel: Channel| (channel, scope.spawn(move || drain(channel)));
        let mut senders: Vec<_> = Channel::ALL.iter().copied().map(start).collect();
        while !senders.is_empty() {
            thread::sleep(TICK / 20);
            let finished: Vec<_> = senders.extract_if(.., |(_, sender)| sender.is_finished()).collect();
            let others_busy = !senders.is_empty();
            for (channel, sender) in finished {
                count(sender.join().map_err(|_| Error::fault("a sender panicked"))??);
                senders.extend(others_busy.then(|| start(channel)));
            }
        }
        Ok::<_, Error>(())
    })?;
    Ok(format!("sent {sent}, failed {failed}"))
}
