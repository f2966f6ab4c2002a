/* zstd calls these hooks wherever they are defined, in the program too. A result of 0 turns tracing off. */
#define NO_TRACING(name)                 \
    long no_##name(void) __asm__(#name); \
    long no_##name(void)                 \
    {                                    \
        return 0;                        \
    }
NO_TRACING(ZSTD_trace_compress_begin)
NO_TRACING(ZSTD_trace_compress_end)
NO_TRACING(ZSTD_trace_decompress_begin)
NO_TRACING(ZSTD_trace_decompress_end)
