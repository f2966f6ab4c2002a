# Loads log lines as hashes, then finds each host's largest response and counts the errors.
use strict;
use warnings;

my @rows;
while (<>) {
    my ($time, $host, $path, $status, $bytes) = /^(\S+) (\S+) GET (\S+) status=(\d+) bytes=(\d+)/ or die "bad line $.";
    push @rows, {time => $time, host => $host, path => $path, status => $status + 0, bytes => $bytes + 0};
    last if @rows == 600_000;
}
my %largest;
for my $row (@rows) {
    my $best = \$largest{$row->{host}};
    $$best = $row if !$$best || $row->{bytes} > $$best->{bytes};
}
print "$_ $largest{$_}{time} $largest{$_}{path}\n" for sort keys %largest;
print scalar(grep { $_->{status} == 500 } @rows), " errors\n";
