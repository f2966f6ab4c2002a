/* All of this runs as the program's code. Whatever cannot be done directly goes to libc's own function. */
#include "shim/preload/direct_streams.h"

#include "allocator/pages/regions.h"
#include "os/libc/libc_symbols.h"
#include "os/libc/loaded.h"
#include "shim/preload/direct_calls.h"
#include "shim/task/frame.h"

#include <stdio.h>
#include <sys/mman.h>

/* A stream that was opened with the mode "c" makes no cancellation point of its calls. */
#define NOT_CANCELLABLE 2

static struct {
    ssize_t (*read)(FILE *, void *, ssize_t);
    ssize_t (*write)(FILE *, const void *, ssize_t);
    off_t (*seek)(FILE *, off_t, int);
} libcs;

static long with_errno(long result)
{
    if (result < 0)
        errno = (int)-result;
    return result < 0 ? -1 : result;
}

static long try_transfer(long number, const FILE *stream, const void *data, ssize_t size)
{
    const long arguments[6] = {stream->_fileno, (long)data, size};
    if (size <= 0 || (stream->_flags2 & NOT_CANCELLABLE))
        return CALL_AGAIN;
    return direct_calls_try(number, arguments, stream->_fileno, span_of_pages((uintptr_t)data, (size_t)size),
                            number == SYS_read);
}

static ssize_t read_stream(FILE *stream, void *data, ssize_t size)
{
    long done = try_transfer(SYS_read, stream, data, size);
    return done == CALL_AGAIN ? libcs.read(stream, data, size) : with_errno(done);
}

/* As libc's does, this writes all or sets the stream's error, and keeps the stream's copy of the offset true. */
static ssize_t write_stream(FILE *stream, const void *data, ssize_t size)
{
    long done = try_transfer(SYS_write, stream, data, size);
    if (done == CALL_AGAIN)
        return libcs.write(stream, data, size);
    if (with_errno(done) < 0) {
        stream->_flags |= _IO_ERR_SEEN;
        return 0;
    }
    if (stream->_offset >= 0)
        stream->_offset += done;
    return done == size ? done : done + libcs.write(stream, (const char *)data + done, size - done);
}

/* An offset that looks like an address goes to the guard, as the file may be /proc/self/mem. */
static off_t seek_stream(FILE *stream, off_t offset, int whence)
{
    if (!direct_calls_may_use(stream->_fileno) || regions_may_watch((uintptr_t)offset))
        return libcs.seek(stream, offset, whence);
    long result = os_syscall(SYS_lseek, stream->_fileno, offset, whence);
    return os_failed(result) ? with_errno(result) : result;
}

static void note_symbol(ElfW(Sym) * symbol, void *found)
{
    *(struct span *)found = (struct span){loaded_libc()->dlpi_addr + symbol->st_value,
                                          loaded_libc()->dlpi_addr + symbol->st_value + symbol->st_size};
}

/* Empty if libc has no such symbol. */
static struct span find_in_libc(const char *name)
{
    struct span found = {0};
    libc_visit_versions(name, note_symbol, &found);
    return found;
}

/* Returns the function that was replaced, or NULL. */
static void *replace(struct span table, const char *name, void *ours)
{
    uintptr_t theirs = find_in_libc(name).start;
    for (uintptr_t *slot = (uintptr_t *)table.start; theirs && slot < (uintptr_t *)table.end; slot++) {
        if (*slot == theirs) {
            *slot = (uintptr_t)ours;
            return (void *)theirs;
        }
    }
    return NULL;
}

/* Whether the dynamic linker has made the pages read-only after relocating them. */
static bool is_sealed(struct span pages)
{
    FOR_EACH_SEGMENT (segment, loaded_libc()) {
        uintptr_t start = loaded_libc()->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_GNU_RELRO)
            return pages.start >= page_floor(start) && pages.end <= page_floor(start + segment->p_memsz);
    }
    return false;
}

/* From 2.42, glibc also counts the written bytes in the stream. It has a symbol for each version up to its own. */
static bool writes_as_we_do(void)
{
    return !find_in_libc("GLIBC_2.42").start;
}

void direct_streams_start(void)
{
    struct span table = find_in_libc("_IO_file_jumps"), pages = span_of_pages(table.start, span_bytes(table));
    if (span_is_empty(table) || !is_sealed(pages) ||
        os_syscall(SYS_mprotect, pages.start, span_bytes(pages), PROT_READ | PROT_WRITE) < 0)
        return;
    libcs.read = replace(table, "_IO_file_read", read_stream);
    libcs.seek = replace(table, "_IO_file_seek", seek_stream);
    if (writes_as_we_do())
        libcs.write = replace(table, "_IO_file_write", write_stream);
    os_syscall(SYS_mprotect, pages.start, span_bytes(pages), PROT_READ);
}
