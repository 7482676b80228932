//! An ensemble whose members are each shared by a group of ranks.
//!
//! A group is one worker, and its first rank speaks for it. That passes on one slab, or one piece of a checkpoint, in each letter.
//! Only one thread may use MPI, so the collector's rank hears the other groups between its own blocks, and all keep in step.

use std::io::{self, Read, Write};

use parawave_core::Grid;

use super::news::{Letter, News, Reply, Saved};
use super::worker::Post;
use crate::error::{Result, system};
use crate::fields::Group;
use crate::run::checkpoint::Checkpoint;

/// One member's checkpoint at the collector, as the first rank of a group writes or reads it.
struct Stream<'a> {
    post: Post<'a>,
    member: usize,
    /// The bytes that have been fetched, and those of them that are not yet read.
    fetched: u64,
    unread: io::Cursor<Vec<u8>>,
}

fn pass_on(post: Post, member: usize, slab: usize, news: News) {
    post(Letter { news: vec![(member, news)], slab, is_continued: true, ..Letter::default() });
}

impl<'a> Stream<'a> {
    fn new(post: Post<'a>, member: usize) -> Self {
        Self { post, member, fetched: 0, unread: io::Cursor::default() }
    }

    /// Fetches the next piece, and returns the size of the whole.
    fn fetch(&mut self) -> u64 {
        let wants_piece = Some((self.member, self.fetched));
        let (size, bytes) = (self.post)(Letter { wants_piece, is_continued: true, ..Letter::default() }).piece;
        self.fetched += bytes.len() as u64;
        self.unread = io::Cursor::new(bytes);
        size
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.unread.position() == self.unread.get_ref().len() as u64 {
            self.fetch();
        }
        self.unread.read(bytes)
    }
}

impl Write for Stream<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        pass_on(self.post, self.member, 0, News::Piece(bytes.into()));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Has the first rank pass on what all have of some news.
fn tell(grid: Grid, post: Post, member: usize, news: News) -> Result<()> {
    let group = Group::of(grid);
    let last = match news {
        News::Fixed(_) | News::Output(..) => {
            group.each_to_first(news, |slab, news| pass_on(post, member, slab, news));
            return Ok(());
        }
        News::Saved(Saved { mark, is_end, checkpoint }) => {
            let sink: &mut dyn Write = if group.is_first() { &mut Stream::new(post, member) } else { &mut io::sink() };
            Checkpoint::from_bytes(&checkpoint)?.gather(grid, sink)?;
            News::Saved(Saved { mark, is_end, checkpoint: Vec::new() })
        }
        news => news,
    };
    if group.is_first() {
        pass_on(post, member, 0, last);
    }
    Ok(())
}

/// The bytes of a member's checkpoint with only this rank's slab.
fn own_checkpoint(grid: Grid, post: Post, member: usize) -> Result<Vec<u8>> {
    let (group, mut stream) = (Group::of(grid), Stream::new(post, member));
    let size = group.first(if group.is_first() { stream.fetch() } else { 0 });
    let source: &mut dyn Read = if group.is_first() { &mut stream } else { &mut io::empty() };
    let checkpoint = Checkpoint::scatter(grid, source, size);
    Ok(checkpoint.map_err(|error| system!("member {member} cannot carry on: {error}"))?.to_bytes())
}

/// Sends the letter that every rank of a group has written, and gives each the reply. Only the first rank uses `post`.
pub fn post_together(grid: Grid, post: Post, mut letter: Letter) -> Reply {
    let (group, news) = (Group::of(grid), std::mem::take(&mut letter.news));
    let send = |letter: Letter| group.first(if group.is_first() { post(letter) } else { Reply::default() });
    let exchange = || {
        news.into_iter().try_for_each(|(member, news)| tell(grid, post, member, news))?;
        let mut reply = send(Letter { is_continued: true, ..letter });
        for (member, saved) in reply.tasks.iter_mut().filter_map(|(member, saved)| Some((*member, saved.as_mut()?))) {
            saved.checkpoint = own_checkpoint(grid, post, member)?;
        }
        Ok(reply)
    };
    let reply = group.together(exchange);
    let last = send(Letter { failure: reply.as_ref().err().map(crate::Error::packed), ..Letter::default() });
    reply.unwrap_or(last)
}
