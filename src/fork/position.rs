//! Where the loader stands among the constructors.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;

/// `argc`. glibc passes the arguments of `main` to a constructor and musl passes none, so we only hand them on.
pub type Count = MaybeUninit<c_int>;

/// `argv` or `envp`.
pub type Strings = MaybeUninit<*const *const c_char>;

/// A function that the loader calls before `main`.
pub type Constructor = extern "C" fn(Count, Strings, Strings);

/// What a constructor knows of its own call.
pub struct Position {
    /// The entry that the loader is calling. On macOS, whose linker rewrites the entries, it is the function itself.
    pub entry: *const Constructor,
    /// The end of the array in a static executable, which may have no dynamic section to tell it.
    pub end: Option<*const Constructor>,
    /// What the loader passed to that entry.
    pub arguments: (Count, Strings, Strings),
}
