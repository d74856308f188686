// With that feature the library has it, for the sake of the extension module.
#[cfg(not(feature = "python"))]
mod allocator;

fn main() -> std::process::ExitCode {
    mirw::cli::main()
}
