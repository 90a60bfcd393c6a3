PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        build TEXT NOT NULL,
        task TEXT NOT NULL,  -- empty in the one row for all that a build found up to date
        tasks INTEGER NOT NULL,
        status TEXT NOT NULL,
        source TEXT,  -- of a hit: outputs, local or remote
        reason TEXT,
        key TEXT,
        started REAL NOT NULL,
        wall_ms INTEGER NOT NULL,
        saved_ms INTEGER NOT NULL,
        cpu_ms INTEGER,
        peak_bytes INTEGER,
        exit_code INTEGER,
        downloaded_bytes INTEGER,
        uploaded_bytes INTEGER
    );
INSERT INTO "runs" VALUES(1,'24902-669386','modules/stub',1,'ran',NULL,'not in sync','',1.79773773236255145074e+09,235,0,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "runs" VALUES(2,'24902-669386','app#build',1,'ran',NULL,'not in cache','ced93c4be7b3d5e7477779b9459c1da2',1.79773773264885306354e+09,7,0,3,12206080,0,NULL,NULL);
INSERT INTO "runs" VALUES(3,'25426-669428','',2,'up to date','outputs',NULL,NULL,1.79773773270754814142e+09,0,7,NULL,NULL,NULL,NULL,NULL);
COMMIT;
