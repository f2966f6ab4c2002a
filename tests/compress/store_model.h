/* A store beside a plain record of what it must hold. Every call checks the store's answer against that record. */
#pragma once

#include "compress/store.h"

#define MODEL_MOST_PAGES 8192
#define MODEL_BATCH_BYTES (64 * KIB)

/* Fails the test, also from a forked child, where Criterion's own assertions do not work. */
#define model_check(condition) ((condition) ? (void)0 : model_fail(__FILE__, __LINE__, #condition))

struct model_page {
    store_key key;
    struct packed_page packed;
    uint64_t content; /* the seed of its bytes */
    uint64_t cached;  /* when it entered the cache; 0 if it is not there */
    bool swapped;
    bool disposable;
};

struct model {
    struct store *store;
    const struct store_stats *stats;
    struct os_fd directory;
    uint64_t seed;
    uint64_t clock;
    size_t count;
    struct model_page pages[MODEL_MOST_PAGES];
};

extern struct model model;

_Noreturn void model_fail(const char *file, int line, const char *condition);

/* Fields of `config` that are 0 get a default, but for swap_max. */
void model_start(struct store_config config, uint64_t seed);
void model_start_with_swap(void);
void model_stop(void);

/* These return what the store returned. */
int model_put(struct packed_page packed, unsigned flags);
int model_put_typical(unsigned flags);
int model_release_oldest(void);
int model_release(struct model_page *page);
int model_recache(struct model_page *page, unsigned flags);
int model_get(const struct model_page *page);

struct model_page *model_any_page(void);
void model_drop(struct model_page *page);
void model_drop_all(void);
/* Sends new pages to swap, which must take them. */
void model_swap_out(size_t pages);
/* Replaces random pages with new ones in swap. */
void model_churn(size_t pages);
/* Sends pages through the cache until swap refuses one, and returns the error. */
int model_fill_swap(void);
/* Checks the bytes and the place of every page, and the counters. */
void model_verify(void);

/* The descriptor of the only swap file. */
int model_swap_descriptor(void);
size_t model_count_swap_files(void);
uint64_t model_disk_bytes(void);
size_t model_pages_in_page_cache(void);
