/* Criterion never frees its copy of the name of the report, which LeakSanitizer would count against the tests. */
__attribute__((visibility("default"))) const char *known_leaks(void) __asm__("__lsan_default_suppressions");
const char *known_leaks(void)
{
    return "leak:criterion_handle_args";
}
