"""pcap and pcapng: files, link layers and IP."""
