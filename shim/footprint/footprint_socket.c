/* Footprints of socket messages and options. */
#include "shim/footprint/footprint_walk.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/uio.h>

/* The options of Linux 6.18 that are one buffer of the length given, once the cases in the code below are set aside.
 * The gaps are the firewalls' tables, zero-copy receive, and source filters, whose length is inside them. */
static const struct {
    int level, first, last;
} flat_options[] = {
    {SOL_SOCKET, 1, 84},
    {IPPROTO_TCP, 1, TCP_ZEROCOPY_RECEIVE - 1},
    {IPPROTO_TCP, TCP_ZEROCOPY_RECEIVE + 1, 46},
    {IPPROTO_UDP, 1, 104},
    {IPPROTO_IP, 1, IP_MSFILTER - 1},
    {IPPROTO_IP, IP_MSFILTER + 1, MCAST_MSFILTER - 1},
    {IPPROTO_IP, MCAST_MSFILTER + 1, 52},
    {IPPROTO_IPV6, 1, MCAST_MSFILTER - 1},
    {IPPROTO_IPV6, MCAST_MSFILTER + 1, IPV6_DONTFRAG},
    {IPPROTO_IPV6, IPV6_RECVTCLASS, 78},
    {IPPROTO_ICMPV6, 1, 1},
    {SOL_RAW, 1, 1},
    {SOL_PACKET, 1, 24},
    {SOL_NETLINK, 1, 12},
};

static void visit_message(struct footprint_visitor *visitor, const struct msghdr *message, bool received)
{
    footprint_range(visitor, (uintptr_t)message->msg_name,
                    size_min(message->msg_namelen, sizeof(struct sockaddr_storage)), received);
    footprint_vector(visitor, (uintptr_t)message->msg_iov, message->msg_iovlen, received);
    footprint_range(visitor, (uintptr_t)message->msg_control, message->msg_controllen, received);
}

static enum footprint_certainty visit_one(struct footprint_visitor *visitor, uintptr_t address, bool received)
{
    struct msghdr message;
    if (footprint_fetch(visitor, &message, address, sizeof message, received))
        visit_message(visitor, &message, received);
    return FOOTPRINT_EXACT;
}

static enum footprint_certainty visit_many(struct footprint_visitor *visitor, uintptr_t address, size_t count,
                                           bool received)
{
    size_t seen = 0;
    while (seen < count) {
        struct msghdr message;
        if (!visitor->peek(visitor, &message, address + seen++ * sizeof(struct mmsghdr), sizeof message))
            break;
        visit_message(visitor, &message, received);
    }
    footprint_range(visitor, address, seen * sizeof(struct mmsghdr), WRITTEN); /* msg_len, in either direction */
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_sendmsg(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_one(visitor, arguments[1], false);
}

enum footprint_certainty footprint_recvmsg(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_one(visitor, arguments[1], true);
}

enum footprint_certainty footprint_sendmmsg(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_many(visitor, arguments[1], size_min((unsigned)arguments[2], UIO_MAXIOV), false);
}

/* Unlike sendmmsg, the kernel puts no cap on this count. */
enum footprint_certainty footprint_recvmmsg(struct footprint_visitor *visitor, const long arguments[6])
{
    return visit_many(visitor, arguments[1], (unsigned)arguments[2], true);
}

static bool is_flat(int level, int option)
{
    for (size_t i = 0; i < COUNT_OF(flat_options); i++)
        if (flat_options[i].level == level && flat_options[i].first <= option && option <= flat_options[i].last)
            return true;
    return false;
}

enum footprint_certainty footprint_setsockopt(struct footprint_visitor *visitor, const long arguments[6])
{
    int level = (int)arguments[1];
    int option = (int)arguments[2];
    if ((level == SOL_SOCKET && (option == SO_ATTACH_FILTER || option == SO_ATTACH_REUSEPORT_CBPF)) ||
        (level == SOL_PACKET && option == PACKET_FANOUT_DATA))
        footprint_filter(visitor, arguments[3]);
    else if (!is_flat(level, option))
        return footprint_guess(visitor, arguments[3], footprint_int_count(arguments[4]));
    return FOOTPRINT_EXACT;
}

enum footprint_certainty footprint_getsockopt(struct footprint_visitor *visitor, const long arguments[6])
{
    int level = (int)arguments[1];
    int option = (int)arguments[2];
    if (level == SOL_SOCKET && option == SO_GET_FILTER) { /* its length counts instructions */
        size_t count = size_min(footprint_peek32(visitor, arguments[4]), BPF_MAXINSNS);
        footprint_range(visitor, arguments[3], count * sizeof(struct sock_filter), WRITTEN);
    } else if (!is_flat(level, option)) {
        return footprint_guess(visitor, arguments[3], footprint_int_count(footprint_peek32(visitor, arguments[4])));
    }
    return FOOTPRINT_EXACT;
}
