//! Child processes that cannot outlive their guard. They exist on Linux, macOS, FreeBSD and NetBSD.
//!
//! [`fork!`](crate::fork!) runs a function in a new process of the current executable, and [`Process`] guards any
//! `Command` in the same way. The [manual](crate::guide::testing) says how it works.

mod child;
#[cfg(not(target_os = "macos"))]
mod elf;
mod entry;
#[cfg(target_os = "macos")]
mod mach_o;
mod position;
mod process;

pub use child::{Child, Options};
#[doc(hidden)]
pub use entry::{Parent, enter as __enter};
#[doc(hidden)]
pub use position::{Constructor as __Constructor, Count as __Count, Position as __Position, Strings as __Strings};
pub use process::Process;
pub(crate) use process::describe;

#[cfg(not(target_os = "macos"))]
use self::elf::constructors_after;
#[cfg(target_os = "macos")]
use self::mach_o::constructors_after;

/// Runs a function in a child process, and returns a `Result<`[`Child`]`>`.
///
/// ```
/// use std::time::Duration;
/// use plaincall::fork;
///
/// let child = fork!(|name: String| Ok(format!("{name} is {}", std::process::id())), "the child".to_owned())?;
/// let expected = format!("the child is {}", child.pid());
/// assert_eq!(child.result(Duration::from_secs(10))?, expected);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// The forms are `fork!(function)`, `fork!(function, argument)` and `fork!(function, argument, options)`, with
/// [`Options`]. The function returns a [`Result`](crate::Result), and its argument and result are
/// [`Wire`](crate::Wire) values. The child shares no memory, so a closure cannot capture, and must name its argument's
/// type.
#[macro_export]
macro_rules! fork {
    ($function:expr $(,)?) => {
        $crate::fork!(|(): ()| ($function)(), ())
    };
    ($function:expr, $argument:expr $(,)?) => {
        $crate::fork!($function, $argument, $crate::fork::Options::new())
    };
    ($function:expr, $argument:expr, $options:expr $(,)?) => {
        $crate::fork::Child::__spawn(
            $crate::__fork_entry!(|parent| parent.run($function)),
            $function,
            &$argument,
            &$options,
        )
    };
}

/// Plants a function that the loader calls before `main`, and gives the key that makes a process stop there.
#[doc(hidden)]
#[macro_export]
macro_rules! __fork_entry {
    ($run:expr) => {{
        struct __CallSite;
        extern "C" fn __enter(
            count: $crate::fork::__Count,
            arguments: $crate::fork::__Strings,
            environment: $crate::fork::__Strings,
        ) {
            let position = $crate::fork::__Position {
                entry: __entry(),
                end: $crate::__init_array_end!(),
                arguments: (count, arguments, environment),
            };
            let run: fn(&$crate::fork::Parent) = $run;
            // SAFETY: only the loader calls this function, through `__ENTRY`.
            unsafe { $crate::fork::__enter(::core::any::TypeId::of::<__CallSite>(), &position, run) }
        }
        #[used]
        #[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
        #[cfg_attr(not(target_os = "macos"), unsafe(link_section = ".init_array"))]
        static __ENTRY: $crate::fork::__Constructor = __enter;
        fn __entry() -> *const $crate::fork::__Constructor {
            #[cfg(target_os = "macos")]
            return __enter as *const $crate::fork::__Constructor;
            #[cfg(not(target_os = "macos"))]
            return &raw const __ENTRY;
        }
        // Naming the entry keeps the linker from leaving it out of a library.
        ::core::hint::black_box(__entry());
        ::core::any::TypeId::of::<__CallSite>()
    }};
}

/// A macro, so that it is the caller's crate that says whether it is linked statically.
#[doc(hidden)]
#[macro_export]
macro_rules! __init_array_end {
    () => {{
        #[cfg(target_feature = "crt-static")]
        let end = {
            unsafe extern "C" {
                static __init_array_end: [$crate::fork::__Constructor; 0];
            }
            ::core::option::Option::Some((&raw const __init_array_end).cast())
        };
        #[cfg(not(target_feature = "crt-static"))]
        let end = ::core::option::Option::None;
        end
    }};
}
