"""PostgreSQL functions that do a transaction's writing in one call.

Each connection defines its own, so they are no part of the stored format.
"""

APPLY = "SELECT pg_temp.apply_changes(%s, %s::jsonb)"
COMMIT_IF_CURRENT = "SELECT * FROM pg_temp.commit_if_current(%s, %s::jsonb, %s::jsonb)"

# The plans are made once, perhaps while the tables are still small enough to scan.
FUNCTIONS = """
CREATE FUNCTION pg_temp.apply_changes(who text, changes jsonb) RETURNS bigint[]
LANGUAGE plpgsql SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    item jsonb;
    positions bigint[];
BEGIN
    -- A plain insert: if two replicas race for one event, the loser's transaction fails.
    INSERT INTO seen (service, event_id, digest)
    SELECT who, e->>0, e->>1 FROM jsonb_array_elements(changes->'seen') e;

    INSERT INTO documents (service, collection, key, body)
    SELECT who, d->>0, d->>1, d->>2 FROM jsonb_array_elements(changes->'documents') d
    WHERE d->2 <> 'null'
    ON CONFLICT (service, collection, key) DO UPDATE SET body = excluded.body;
    FOR item IN SELECT d FROM jsonb_array_elements(changes->'documents') d WHERE d->2 = 'null' LOOP
        DELETE FROM documents WHERE service = who AND collection = item->>0 AND key = item->>1;
    END LOOP;

    FOR item IN SELECT jsonb_array_elements(changes->'requests') LOOP
        INSERT INTO jobs (service, job, key, cause, occurred_at, due, replica)
        VALUES (who, item->>0, item->>1, item->>2, item->>3, (item->>4)::float8, item->>5)
        ON CONFLICT (service, job, key) DO UPDATE SET cause = excluded.cause,
            occurred_at = excluded.occurred_at, due = least(jobs.due, excluded.due),
            replica = excluded.replica;
    END LOOP;

    WITH added AS (
        INSERT INTO outbox (service, topic, key, type, body)
        SELECT who, m->>0, m->>1, m->>2, m->>3 FROM jsonb_array_elements(changes->'messages') m
        RETURNING position
    )
    SELECT array_agg(position) INTO positions FROM added;
    RETURN positions;
END $$;

-- Writes nothing unless `stale` is empty. A row's version is the transaction that wrote it.
CREATE FUNCTION pg_temp.commit_if_current(
    who text, checks jsonb, changes jsonb,
    OUT stale jsonb, OUT version text, OUT publishable bigint[]
)
LANGUAGE plpgsql SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    item jsonb;
    positions bigint[];
BEGIN
    PERFORM pg_advisory_xact_lock_shared((checks->>'service_lock')::bigint);
    PERFORM pg_advisory_xact_lock(n::bigint) FROM jsonb_array_elements_text(checks->'locks') n;

    SELECT jsonb_agg(address) INTO stale FROM (
        SELECT jsonb_build_array(r->0, r->1) FROM jsonb_array_elements(checks->'read') r
        WHERE r->>2 IS DISTINCT FROM (
            SELECT xmin::text FROM documents
            WHERE service = who AND collection = r->>0 AND key = r->>1
        )
        UNION ALL
        SELECT NULL FROM jsonb_array_elements(changes->'seen') e
        WHERE (SELECT true FROM seen WHERE service = who AND event_id = e->>0)
        UNION ALL
        SELECT NULL FROM jsonb_array_elements(checks->'cursors') c
        WHERE (c->>1)::bigint
            > coalesce((SELECT position FROM cursors WHERE service = who AND topic = c->>0), 0)
    ) AS checked (address);
    IF stale IS NOT NULL THEN
        RETURN;
    END IF;

    positions := pg_temp.apply_changes(who, changes);
    INSERT INTO cursors (service, topic, position)
    SELECT who, c->>0, (c->>2)::bigint FROM jsonb_array_elements(checks->'cursors') c
    ON CONFLICT (service, topic)
    DO UPDATE SET position = greatest(cursors.position, excluded.position);
    version := pg_current_xact_id()::xid::text;

    -- The caller may publish at once if it gets the outboxes, and no older message is in them.
    FOR item IN SELECT jsonb_array_elements(checks->'outboxes') LOOP
        IF NOT pg_try_advisory_lock((item->>1)::bigint) OR EXISTS (
            SELECT FROM outbox WHERE topic = item->>0 AND service = who AND position < positions[1]
        ) THEN
            PERFORM pg_advisory_unlock_all();
            RETURN;
        END IF;
    END LOOP;
    publishable := positions;
END $$;
"""

CLEAR_PUBLISHED = """
WITH cleared AS (DELETE FROM outbox WHERE position = ANY(%s::bigint[]))
SELECT set_config('synchronous_commit', 'off', true), pg_advisory_unlock_all()
"""
"""The commit will not wait for the disk: if it is lost, some events are published twice."""
