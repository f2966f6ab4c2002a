/* Footprints of ioctl requests. A request's number may encode a size and a direction, but the old ones do not, some
 * encode them wrongly, and none says whether its structure holds pointers. So only those listed here are exact. */
#include "shim/footprint/footprint_walk.h"

#include <asm/ioctls.h>
#include <asm/sockios.h>
#include <asm/termios.h>
#include <linux/blkpg.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/fsmap.h>
#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/if_tun.h>
#include <linux/loop.h>
#include <linux/nvme_ioctl.h>
#include <linux/random.h>
#include <linux/serial.h>
#include <linux/sockios.h>
#include <linux/userfaultfd.h>
#include <scsi/sg.h>

struct flat_request {
    uint32_t first, last;
    uint16_t size;
    bool written;
};

// clang-format off
#define VALUE(request)               {request, request, 0, READ}
#define IN(request, type)            {request, request, sizeof(type), READ}
#define OUT(request, type)           {request, request, sizeof(type), WRITTEN}
#define OUT_SPAN(first, last, type)  {first, last, sizeof(type), WRITTEN}
#define ENCODED(request)             {request, request, _IOC_SIZE(request), (_IOC_DIR(request) & _IOC_READ) != 0}
// clang-format on

/* Requests whose argument is a value, or one structure with no pointer in it. The frequent ones come first. */
static const struct flat_request flat_requests[] = {
    OUT(TCGETS, struct termios),
    OUT(FIONREAD, int),
    IN(FIONBIO, int),
    VALUE(FIOCLEX),
    VALUE(FIONCLEX),
    OUT(TIOCGWINSZ, struct winsize),
    IN(FIOASYNC, int),
    OUT(FIOQSIZE, int64_t),

    /* Terminals */
    IN(TCSETS, struct termios),
    IN(TCSETSW, struct termios),
    IN(TCSETSF, struct termios),
    ENCODED(TCGETS2),
    ENCODED(TCSETS2),
    ENCODED(TCSETSW2),
    ENCODED(TCSETSF2),
    OUT_SPAN(TCGETA, TCSETAF, struct termio),
    OUT_SPAN(TIOCGLCKTRMIOS, TIOCSLCKTRMIOS, struct termios),
    IN(TIOCSWINSZ, struct winsize),
    VALUE(TCSBRK),
    VALUE(TCSBRKP),
    VALUE(TCXONC),
    VALUE(TCFLSH),
    VALUE(TIOCEXCL),
    VALUE(TIOCNXCL),
    VALUE(TIOCSCTTY),
    VALUE(TIOCNOTTY),
    VALUE(TIOCCONS),
    VALUE(TIOCSBRK),
    VALUE(TIOCCBRK),
    VALUE(TIOCVHANGUP),
    VALUE(TIOCMIWAIT),
    VALUE(TIOCSIG),
    VALUE(TIOCGPTPEER),
    OUT(TIOCGPGRP, int),
    IN(TIOCSPGRP, int),
    OUT(TIOCGSID, int),
    OUT(TIOCOUTQ, int),
    IN(TIOCSTI, char),
    IN(TIOCPKT, int),
    OUT_SPAN(TIOCMGET, TIOCSSOFTCAR, int),
    OUT_SPAN(TIOCSETD, TIOCGETD, int),
    OUT_SPAN(TIOCGSERIAL, TIOCSSERIAL, struct serial_struct),
    OUT_SPAN(TIOCGRS485, TIOCSRS485, struct serial_rs485),
    OUT(TIOCGICOUNT, struct serial_icounter_struct),
    OUT(TIOCSERGETLSR, int),
    ENCODED(TIOCGPTN),
    ENCODED(TIOCSPTLCK),
    ENCODED(TIOCGPTLCK),
    ENCODED(TIOCGDEV),
    ENCODED(TIOCGPKT),
    ENCODED(TIOCGEXCL),

    /* Sockets and interfaces */
    OUT_SPAN(FIOSETOWN, SIOCATMARK, int),
    OUT_SPAN(SIOCGSTAMP_OLD, SIOCGSTAMPNS_OLD, int64_t[2]),
    ENCODED(SIOCGSTAMP_NEW),
    ENCODED(SIOCGSTAMPNS_NEW),
    OUT(SIOCOUTQNSD, int),
    VALUE(SIOCGSKNS),
    OUT(SIOCGIFNAME, struct ifreq),
    OUT_SPAN(SIOCGIFFLAGS, SIOCGIFCOUNT, struct ifreq),
    OUT_SPAN(SIOCGIFTXQLEN, SIOCSIFTXQLEN, struct ifreq),
    OUT_SPAN(SIOCGIFMAP, SIOCSIFMAP, struct ifreq),
    OUT_SPAN(SIOCDARP, SIOCSARP, struct arpreq),
    OUT(TUNSETIFF, struct ifreq), /* the numbers of these three wrongly encode an int */
    OUT(TUNGETIFF, struct ifreq),
    OUT(TUNSETQUEUE, struct ifreq),

    /* Files */
    OUT_SPAN(FIBMAP, FIGETBSZ, int),
    VALUE(FICLONE),
    ENCODED(FICLONERANGE),
    ENCODED(FIFREEZE),
    ENCODED(FITHAW),
    ENCODED(FITRIM),
    ENCODED(FS_IOC_GETFLAGS),
    ENCODED(FS_IOC_SETFLAGS),
    ENCODED(FS_IOC_GETVERSION),
    ENCODED(FS_IOC_SETVERSION),
    ENCODED(FS_IOC_FSGETXATTR),
    ENCODED(FS_IOC_FSSETXATTR),
    ENCODED(FS_IOC_GETFSLABEL),
    ENCODED(FS_IOC_SETFSLABEL),

    /* Block devices */
    IN(BLKROSET, int),
    OUT(BLKROGET, int),
    VALUE(BLKRRPART),
    VALUE(BLKFLSBUF),
    VALUE(BLKRASET),
    OUT(BLKRAGET, long),
    OUT(BLKGETSIZE, long),
    OUT(BLKSSZGET, int),
    OUT_SPAN(BLKIOMIN, BLKDISCARDZEROES, int),
    IN(BLKDISCARD, uint64_t[2]),
    IN(BLKSECDISCARD, uint64_t[2]),
    IN(BLKZEROOUT, uint64_t[2]),
    ENCODED(BLKGETSIZE64),
    ENCODED(BLKBSZGET),
    ENCODED(BLKBSZSET),
    VALUE(LOOP_SET_FD),
    VALUE(LOOP_CLR_FD),
    VALUE(LOOP_CTL_GET_FREE),
    IN(LOOP_SET_STATUS64, struct loop_info64),
    OUT(LOOP_GET_STATUS64, struct loop_info64),
    IN(LOOP_CONFIGURE, struct loop_config),

    ENCODED(RNDGETENTCNT),
    ENCODED(UFFDIO_API),
    ENCODED(UFFDIO_REGISTER),
    ENCODED(UFFDIO_UNREGISTER),
    ENCODED(UFFDIO_WAKE),
    ENCODED(UFFDIO_ZEROPAGE),
};

/* A header, then as many elements as a field of the header says. */
static enum footprint_certainty visit_counted(struct footprint_visitor *visitor, uintptr_t address, size_t header,
                                              size_t count, size_t element)
{
    footprint_range(visitor, address, header + count * element, WRITTEN);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_interface_list(struct footprint_visitor *visitor, uintptr_t address)
{
    struct ifconf list;
    if (footprint_fetch(visitor, &list, address, sizeof list, WRITTEN))
        footprint_range(visitor, (uintptr_t)list.ifc_buf, footprint_int_count(list.ifc_len), WRITTEN);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_partition(struct footprint_visitor *visitor, uintptr_t address)
{
    struct blkpg_ioctl_arg change;
    if (footprint_fetch(visitor, &change, address, sizeof change, READ))
        footprint_range(visitor, (uintptr_t)change.data, sizeof(struct blkpg_partition), READ);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_page_copy(struct footprint_visitor *visitor, uintptr_t address)
{
    struct uffdio_copy copy;
    if (footprint_fetch(visitor, &copy, address, sizeof copy, WRITTEN))
        footprint_range(visitor, copy.src, copy.len, READ);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_scsi_command(struct footprint_visitor *visitor, uintptr_t address)
{
    struct sg_io_hdr command;
    if (!footprint_fetch(visitor, &command, address, sizeof command, WRITTEN))
        return FOOTPRINT_EXACT;
    if (command.interface_id != 'S') /* version 4 has another layout */
        return footprint_guess(visitor, address, 0);
    bool written = command.dxfer_direction != SG_DXFER_TO_DEV;
    if (command.iovec_count)
        footprint_vector(visitor, (uintptr_t)command.dxferp, command.iovec_count, written);
    else
        footprint_range(visitor, (uintptr_t)command.dxferp, command.dxfer_len, written);
    footprint_range(visitor, (uintptr_t)command.cmdp, command.cmd_len, READ);
    footprint_range(visitor, (uintptr_t)command.sbp, command.mx_sb_len, WRITTEN);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_nvme_command(struct footprint_visitor *visitor, uintptr_t address)
{
    struct nvme_passthru_cmd command;
    if (footprint_fetch(visitor, &command, address, sizeof command, WRITTEN)) {
        footprint_range(visitor, command.addr, command.data_len, WRITTEN);
        footprint_range(visitor, command.metadata, command.metadata_len, WRITTEN);
    }
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_ioctl(struct footprint_visitor *visitor, const long arguments[6])
{
    unsigned request = (unsigned)arguments[1];
    uintptr_t address = arguments[2];
    for (const struct flat_request *flat = flat_requests; flat < flat_requests + COUNT_OF(flat_requests); flat++) {
        if (flat->first <= request && request <= flat->last) {
            footprint_range(visitor, address, flat->size, flat->written);
            return FOOTPRINT_EXACT;
        }
    }

    switch (request) {
    case FS_IOC_FIEMAP:
        return visit_counted(visitor, address, sizeof(struct fiemap),
                             footprint_peek32(visitor, address + offsetof(struct fiemap, fm_extent_count)),
                             sizeof(struct fiemap_extent));
    case FS_IOC_GETFSMAP:
        return visit_counted(visitor, address, sizeof(struct fsmap_head),
                             footprint_peek32(visitor, address + offsetof(struct fsmap_head, fmh_count)),
                             sizeof(struct fsmap));
    case FIDEDUPERANGE:
        return visit_counted(
            visitor, address, sizeof(struct file_dedupe_range),
            (uint16_t)footprint_peek32(visitor, address + offsetof(struct file_dedupe_range, dest_count)),
            sizeof(struct file_dedupe_range_info));
    case SIOCGIFCONF:
        return visit_interface_list(visitor, address);
    case BLKPG:
        return visit_partition(visitor, address);
    case UFFDIO_COPY:
        return visit_page_copy(visitor, address);
    case SG_IO:
        return visit_scsi_command(visitor, address);
    case NVME_IOCTL_ADMIN_CMD:
    case NVME_IOCTL_IO_CMD:
        return visit_nvme_command(visitor, address);
    default:
        break;
    }

    size_t size = _IOC_DIR(request) == _IOC_NONE ? 0 : _IOC_SIZE(request);
    footprint_range(visitor, address, size, _IOC_DIR(request) & _IOC_READ);
    return footprint_guess(visitor, address, size);
}
