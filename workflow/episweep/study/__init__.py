"""Study files to frozen plans: distributions, designs and shards."""
