"""From campaign.yaml to jobs: settings, finding the files, batches, and running one job."""
