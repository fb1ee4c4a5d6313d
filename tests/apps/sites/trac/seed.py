"""Tickets with a comment and a changed description, and a wiki page with two versions."""

from trac.env import Environment
from trac.ticket.model import Ticket
from trac.wiki.model import WikiPage

project = Environment("project")
for n in range(12):
    ticket = Ticket(project)
    ticket.populate({"summary": f"Kettle {n} leaks", "reporter": "editor", "status": "new"})
    ticket.populate({"description": "It drips.", "milestone": "milestone1", "owner": "editor"})
    ticket.insert()
    ticket["description"] = "It drips from the spout."
    ticket.save_changes("editor", "Seen again.")
page = WikiPage(project, "WikiStart")
page.text += "\nSee the kettles."
page.save("editor", "Add a line")
