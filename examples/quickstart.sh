#!/usr/bin/env bash
# Signs up, mints a token, rotates the keys, and shows that the token's key is still published.
# Starts a throwaway server: the binary in KEYWHEEL_BIN, else the one that cargo builds. Needs curl and jq.
set -euo pipefail

if [[ -z ${KEYWHEEL_BIN:-} ]]; then
  KEYWHEEL_BIN=$(cargo build --release --manifest-path "$(dirname "$0")/../Cargo.toml" --message-format json-render-diagnostics |
    jq -r '.executable // empty')
fi
work=$(mktemp -d)
env -i "$KEYWHEEL_BIN" serve --json --listen 127.0.0.1:0 --data-dir "$work/data" --log-level warn >"$work/banner" &
server=$!
trap 'kill $server; wait $server; rm -r "$work"' EXIT
until [[ -s $work/banner ]]; do kill -0 $server && sleep 0.1 || exit 1; done
url=$(jq -r .url "$work/banner")
secret_key=$(jq -r .secret_key "$work/banner")

browser() { curl -fsS --cookie "$work/cookies" --cookie-jar "$work/cookies" "$@"; }
backend() { curl -fsS -H "Authorization: Bearer $secret_key" "$@"; }
part() { jq -R "split(\".\")[$1] | gsub(\"-\"; \"+\") | gsub(\"_\"; \"/\") | @base64d | fromjson"; }
mint() { browser -X POST "$url/v1/client/sessions/$sid/tokens" | jq -r .jwt; }

echo "1. Sign up"
sid=$(browser "$url/v1/client/sign-ups" -d '{"email_address": "ann@example.com", "password": "plum-ladder-orbit-41"}' |
  jq -r .response.created_session_id)
echo "$sid"

echo -e "\n2. Mint a token; these are its claims"
token=$(mint)
part 1 <<<"$token"
old_kid=$(part 0 <<<"$token" | jq -r .kid)

echo -e "\n3. Rotate the keys"
backend -X POST "$url/api/v1/signing-keys/rotate" >/dev/null
backend "$url/api/v1/signing-keys" | jq -r '.data[] | "\(.id)  \(.status)"'
echo "New tokens are signed by $(mint | part 0 | jq -r .kid)"

echo -e "\n4. Is the first token's key, $old_kid, still in JWKS?"
curl -fsS "$url/.well-known/jwks.json" | jq -e --arg kid "$old_kid" 'any(.keys[]; .kid == $kid)'
