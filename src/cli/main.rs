fn main() -> std::process::ExitCode {
    tierlock::main()
}
