mod allocator;

fn main() -> std::process::ExitCode {
    mirw::cli::main()
}
