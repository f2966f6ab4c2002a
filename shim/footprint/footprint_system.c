/* Footprints of keys, BPF, performance counters and kexec. */
#include "shim/footprint/footprint_walk.h"

#include <limits.h>
#include <linux/bpf.h>
#include <linux/kexec.h>
#include <linux/keyctl.h>
#include <linux/perf_event.h>

static void visit_key_derivation(struct footprint_visitor *visitor, uintptr_t address)
{
    struct keyctl_kdf_params parameters;
    if (footprint_fetch(visitor, &parameters, address, sizeof parameters, READ)) {
        footprint_string(visitor, (uintptr_t)parameters.hashname, PATH_MAX);
        footprint_range(visitor, (uintptr_t)parameters.otherinfo, parameters.otherinfolen, READ);
    }
}

static void visit_public_key_operation(struct footprint_visitor *visitor, const long arguments[6], bool written)
{
    struct keyctl_pkey_params parameters;
    footprint_string(visitor, arguments[2], PATH_MAX);
    if (footprint_fetch(visitor, &parameters, arguments[1], sizeof parameters, READ)) {
        footprint_range(visitor, arguments[3], parameters.in_len, READ);
        footprint_range(visitor, arguments[4], parameters.out_len, written);
    }
}

enum footprint_certainty footprint_keyctl(struct footprint_visitor *visitor, const long arguments[6])
{
    int operation = (int)arguments[0];
    switch (operation) {
    case KEYCTL_GET_KEYRING_ID:
    case KEYCTL_REVOKE ... KEYCTL_SETPERM:
    case KEYCTL_CLEAR ... KEYCTL_UNLINK:
    case KEYCTL_NEGATE ... KEYCTL_ASSUME_AUTHORITY:
    case KEYCTL_SESSION_TO_PARENT:
    case KEYCTL_REJECT:
    case KEYCTL_INVALIDATE:
    case KEYCTL_GET_PERSISTENT:
    case KEYCTL_MOVE:
    case KEYCTL_WATCH_KEY:
        break;
    case KEYCTL_JOIN_SESSION_KEYRING:
        footprint_string(visitor, arguments[1], PATH_MAX);
        break;
    case KEYCTL_UPDATE:
    case KEYCTL_INSTANTIATE:
        footprint_range(visitor, arguments[2], arguments[3], READ);
        break;
    case KEYCTL_DESCRIBE:
    case KEYCTL_READ:
    case KEYCTL_GET_SECURITY:
        footprint_range(visitor, arguments[2], arguments[3], WRITTEN);
        break;
    case KEYCTL_SEARCH:
    case KEYCTL_RESTRICT_KEYRING:
        footprint_string(visitor, arguments[2], PATH_MAX);
        footprint_string(visitor, arguments[3], PATH_MAX);
        break;
    case KEYCTL_INSTANTIATE_IOV:
        footprint_vector(visitor, arguments[2], (unsigned)arguments[3], READ);
        break;
    case KEYCTL_DH_COMPUTE:
        footprint_range(visitor, arguments[1], sizeof(struct keyctl_dh_params), READ);
        footprint_range(visitor, arguments[2], arguments[3], WRITTEN);
        visit_key_derivation(visitor, arguments[4]);
        break;
    case KEYCTL_PKEY_QUERY:
        footprint_string(visitor, arguments[3], PATH_MAX);
        footprint_range(visitor, arguments[4], sizeof(struct keyctl_pkey_query), WRITTEN);
        break;
    case KEYCTL_PKEY_ENCRYPT ... KEYCTL_PKEY_VERIFY:
        visit_public_key_operation(visitor, arguments, operation != KEYCTL_PKEY_VERIFY);
        break;
    case KEYCTL_CAPABILITIES:
        footprint_range(visitor, arguments[1], arguments[2], WRITTEN);
        break;
    default:
        return footprint_unknown(visitor, arguments);
    }
    return FOOTPRINT_EXACT;
}

/* The sizes of a map's keys and values are not in the call, and every release adds pointers to the attributes. So this
 * is always a guess, to which we add the buffers that are known to be larger than a guess covers. */
enum footprint_certainty footprint_bpf(struct footprint_visitor *visitor, const long arguments[6])
{
    union bpf_attr attributes;
    size_t size = (unsigned)arguments[2];
    __builtin_memset(&attributes, 0, sizeof attributes);
    if (!size || !visitor->peek(visitor, &attributes, arguments[1], size_min(size, sizeof attributes)))
        return FOOTPRINT_GUESSED;

    switch ((int)arguments[0]) {
    case BPF_PROG_LOAD:
        footprint_range(visitor, attributes.insns, attributes.insn_cnt * sizeof(struct bpf_insn), READ);
        footprint_range(visitor, attributes.log_buf, attributes.log_size, WRITTEN);
        footprint_range(visitor, attributes.func_info, (size_t)attributes.func_info_cnt * attributes.func_info_rec_size,
                        READ);
        footprint_range(visitor, attributes.line_info, (size_t)attributes.line_info_cnt * attributes.line_info_rec_size,
                        READ);
        break;
    case BPF_BTF_LOAD:
        footprint_range(visitor, attributes.btf, attributes.btf_size, READ);
        footprint_range(visitor, attributes.btf_log_buf, attributes.btf_log_size, WRITTEN);
        break;
    case BPF_PROG_TEST_RUN:
        footprint_range(visitor, attributes.test.data_in, attributes.test.data_size_in, READ);
        footprint_range(visitor, attributes.test.data_out, attributes.test.data_size_out, WRITTEN);
        break;
    case BPF_OBJ_GET_INFO_BY_FD: /* points to more pointers */
        footprint_guess(visitor, attributes.info.info, attributes.info.info_len);
        break;
    default:
        break;
    }
    return footprint_guess(visitor, arguments[1], size);
}

/* The types of kprobes and uprobes are numbered at boot, after the fixed ones. Both take a name in config1. */
enum footprint_certainty footprint_perf_event_open(struct footprint_visitor *visitor, const long arguments[6])
{
    struct perf_event_attr event;
    if (visitor->peek(visitor, &event, arguments[0], PERF_ATTR_SIZE_VER0) && event.type >= PERF_TYPE_MAX)
        footprint_string(visitor, event.config1, PATH_MAX);
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_kexec_load(struct footprint_visitor *visitor, const long arguments[6])
{
    for (size_t i = 0; i < size_min(arguments[1], KEXEC_SEGMENT_MAX); i++) {
        struct kexec_segment segment;
        if (!footprint_fetch(visitor, &segment, arguments[2] + i * sizeof segment, sizeof segment, READ))
            break;
        footprint_range(visitor, (uintptr_t)segment.buf, segment.bufsz, READ);
    }
    return FOOTPRINT_EXACT;
}
