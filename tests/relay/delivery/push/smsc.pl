# An SMSC on Net::SMPP. It prints each PDU as a line of JSON, as that library reads it.
use strict;
use warnings;
use JSON::PP;
use Net::SMPP;

$| = 1;
$SIG{PIPE} = 'IGNORE';
my $server = Net::SMPP->new_listen('127.0.0.1', port => $ARGV[0], async => 1) or die "listen: $!";
my %binds = (2 => 'bind_transmitter_resp', 9 => 'bind_transceiver_resp');
while (1) {
    my $relay = $server->accept or next;
    while (my $pdu = $relay->read_pdu) {
        my %fields = map { $_ => $pdu->{$_} } grep { !ref $pdu->{$_} } keys %$pdu;
        $fields{$_} = unpack 'H*', $fields{$_} // '' for qw(data short_message);
        print 'PDU ', JSON::PP->new->ascii->encode(\%fields), "\n";
        my @to = (seq => $pdu->{seq});
        if (my $answer = $binds{$pdu->{cmd}}) {
            $relay->$answer(@to, system_id => 'perl', status => $pdu->{password} =~ /^(a long secret|short)$/ ? 0 : 14);
            $relay->enquire_link(async => 1);
            $relay->deliver_sm(async => 1, destination_addr => '1000', short_message => 'hello');
            $relay->query_sm(async => 1, message_id => '1');
        }
        $relay->submit_sm_resp(@to, message_id => $pdu->{seq}) if $pdu->{cmd} == 4;
        $relay->unbind_resp(@to) if $pdu->{cmd} == 6;
        $relay->enquire_link_resp(@to) if $pdu->{cmd} == 0x15;
    }
}
