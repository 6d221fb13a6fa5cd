-- Five hundred live sessions of one kind, user and actor, for a bulk revocation to find.

INSERT INTO sessions (id, environment_id, user_id, actor_id, kind, status, listed, refresh_generation, refreshed_at,
    last_active_at, expire_at, abandon_at, sweep_at, created_at, updated_at)
SELECT 'sess_{tag}' || substr(id, 6), '{environment}', '{user}', nullif('{actor}', ''), '{kind}', 'active', true, 0, {now},
    {now}, {now} + {hour}, {now} + {hour}, {now} + {hour}, {now}, {now}
FROM users ORDER BY id LIMIT 500;
