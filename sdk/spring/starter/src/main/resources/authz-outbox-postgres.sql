CREATE TABLE IF NOT EXISTS authz_outbox (
  id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  mutation      text NOT NULL,
  error         text,
  created_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
  token         text NOT NULL UNIQUE DEFAULT gen_random_uuid(),
  refusals      integer NOT NULL DEFAULT 0,
  sent_after    bigint,
  claimed_until timestamptz
);
CREATE INDEX IF NOT EXISTS authz_outbox_waiting ON authz_outbox (id) WHERE error IS NULL;
CREATE OR REPLACE FUNCTION authz_outbox_notify() RETURNS trigger LANGUAGE plpgsql
  AS 'BEGIN NOTIFY authz_outbox; RETURN NULL; END';
CREATE OR REPLACE TRIGGER authz_outbox_notify AFTER INSERT ON authz_outbox
  FOR EACH STATEMENT EXECUTE FUNCTION authz_outbox_notify();
