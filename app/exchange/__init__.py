"""Files in and out: CSV, Excel and CDISC ODM imports; CSV and JSON exports."""
