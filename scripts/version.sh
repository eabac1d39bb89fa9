#!/bin/sh
# Prints the version of this checkout, in a form that pip accepts: 1.2.3 at the tag v1.2.3,
# and else the last tag's with the commits since and this one, as in 1.2.3.post7+g0a1b2c3.
cd "$(dirname "$0")/.." || exit

untagged=0.1.0
if [ ! -e .git ] || ! commit=$(git rev-parse --short=7 HEAD 2>/dev/null); then
  echo "$untagged+unknown"
  exit
fi
tag=$(git describe --tags --abbrev=0 --match 'v[0-9]*.[0-9]*.[0-9]*' --exclude '*-*' 2>/dev/null)
release=${tag#v}
since=$(git rev-list --count "${tag:+$tag..}HEAD")
dirty=$(git diff --quiet HEAD || echo .dirty)
if [ "$since$dirty" = 0 ]; then
  echo "$release"
else
  echo "${release:-$untagged}.post$since+g$commit$dirty"
fi
