#!/usr/bin/perl
# Stands in for Apple's ps on Linux, with the flags and columns that runwell asks for. As under
# System Integrity Protection, -E shows no variables of a program in the system's own folders.

my (@columns, @pids, $with_variables);
while (@ARGV) {
  my $flag = shift @ARGV;
  if ($flag eq "-o") { push @columns, shift(@ARGV) =~ /(\w+)=/g }
  elsif ($flag eq "-p") { @pids = shift @ARGV }
  elsif ($flag =~ /^-[AaxEw]+$/) { $with_variables ||= $flag =~ /E/ }
  else { die "ps: illegal option $flag\n" }
}

sub contents {
  open(my $file, "<", "/proc/$_[0]") or return "";
  local $/;
  return scalar <$file>;
}

sub command_of {
  my ($pid) = @_;
  my $protected = readlink("/proc/$pid/exe") =~ m{^/(usr/)?s?bin/(?!node$)};
  my $words = contents("$pid/cmdline");
  $words .= contents("$pid/environ") if $with_variables && !$protected;
  return join(" ", split /\0/, $words) =~ s/\n/\\012/gr || "<defunct>";
}

opendir(my $proc, "/proc");
@pids = grep { /^\d+$/ } readdir $proc unless @pids;
my ($uptime) = split " ", contents("uptime");
for my $pid (@pids) {
  my ($fields) = contents("$pid/stat") =~ /.*\) (.*)/s or next;
  my %row = (pid => $pid);
  (@row{qw(stat ppid pgid tpgid)}, my $ticks) = (split " ", $fields)[0, 1, 2, 5, 19];
  my $age = $uptime - $ticks / 100;
  $row{etime} = sprintf "%02d:%02d", $age / 60, $age % 60;
  my @cells = map { $_ eq "command" ? command_of($pid) : $row{$_} // die "ps: no column $_\n" } @columns;
  print " @cells\n";
}
