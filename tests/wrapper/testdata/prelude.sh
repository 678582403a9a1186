# What every case can use. A case passes if no command fails; ../scratch is for files that may differ from clang's.
set -Eeuo pipefail
trap 'echo "line $((BASH_LINENO[0] ? BASH_LINENO[0] - 1 : LINENO - 1)) failed: $BASH_COMMAND" >&2' ERR
ulimit -c 0
mkdir ../scratch
SCRATCH=$(realpath ../scratch)

die() { echo "$*" >&2; return 1; }

# fails COMMAND...: the command must fail. Its status is printed, to be compared.
fails() {
    local status=0
    "$@" || status=$?
    [ $status != 0 ] || die "succeeded: $*"
    echo "status $status"
}

# has PATTERN [FILE] and lacks PATTERN [FILE]: assertions on a file or on standard input.
has() { local text; text=$(cat "${2:--}"); grep -aEq -- "$1" <<<"$text" || die "no /$1/ in: $text"; }
lacks() { local text; text=$(cat "${2:--}"); ! grep -aEq -- "$1" <<<"$text" || die "/$1/ is in: $text"; }

# refuses PATTERN COMMAND...: the command must fail with such a message.
refuses() { local message=$1; shift; fails "$@" >"$SCRATCH/refusal" 2>&1 || die "succeeded: $*"; has "$message" "$SCRATCH/refusal"; }

is_marked() { grep -aq '"unchecked":' "$1"; }
unprotected() { for file; do [ -s "$file" ] && ! is_marked "$file" || die "$file is protected, or missing"; done; }

# protected FILE...: each holds a report record exactly when the mode says so.
protected() {
    [ "$MODE" = protected ] || { unprotected "$@"; return; }
    for file; do is_marked "$file" || die "$file is not protected"; done
}

# stops_at PLACE COMMAND...: the command must end by SIGABRT, with a report that names the place.
stops_at() {
    local place=$1 status=0
    shift
    ("$@" >/dev/null 2>"$SCRATCH/report"; exit $?) 2>/dev/null || status=$?
    [ $status = 134 ] || die "status $status, not SIGABRT: $*: $(cat "$SCRATCH/report")"
    has "^aegis: out-of-bounds .*$place\\b" "$SCRATCH/report"
}

# works PROGRAM [PLACE]: a program made of a.c and b.c gives the right sum, and if protected stops the overflow.
works() {
    [ "$("$1")" = 10 ] || die "$1 gave the wrong sum"
    if [ "$MODE" = protected ]; then stops_at "${2:-a.c:5}" "$1" overflow; fi
}

# deps FILE: prints the words of a dependency file. Aegis must list its policy too, which is left out.
deps() {
    local words
    words=$(tr -d '\\' <"$1" | xargs -n 1)
    if [ "$MODE" != clang ]; then has 'aegis\.yaml$' <<<"$words"; fi
    grep -v 'aegis\.yaml' <<<"$words" | xargs
}

# as_user COMMAND...: runs without root's right to write anywhere.
as_user() {
    if [ "$(id -u)" = 0 ]; then setpriv --reuid=65534 --regid=65534 --clear-groups "$@"; else "$@"; fi
}

# share_programs: moves $CC to where as_user can reach it, since the checkout may be private.
share_programs() {
    if [ "$MODE" != clang ]; then cp "$CC" "$SCRATCH/aegis-cc" && CC=$SCRATCH/aegis-cc; fi
}

# eventually COMMAND...: waits up to a minute for the command to succeed.
eventually() {
    for _ in $(seq 600); do "$@" && return; sleep 0.1; done
    die "never happened: $*"
}
