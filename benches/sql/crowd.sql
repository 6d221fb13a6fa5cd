-- On top of sessions.sql: everyone joins the first organization, and the sessions that had none are in it.

INSERT INTO memberships (id, environment_id, organization_id, user_id, role_id, created_at, updated_at, public_metadata,
    private_metadata)
SELECT 'orgmem_C' || ulid, '{environment}', '{largest}', 'user_' || ulid, '{member}', created_at, created_at, '{}', '{}'
FROM people WHERE 'org_' || organization <> '{largest}';

UPDATE sessions SET organization_id = '{largest}', role_id = '{member}' WHERE organization_id IS NULL;
