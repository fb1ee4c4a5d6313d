"""The reading handlers of each app that a person gets to by clicking, under the names that its router gives.

They are model-labelled, from the routers and the templates. Forms that edit or create are left out.
"""

TRAC = """AboutModule, MilestoneModule, PreferencesModule, PreferencesModule localization,
PreferencesModule notification, PreferencesModule userinterface, QueryModule, QueryModule csv,
QueryModule rss, QueryModule tab, ReportModule, ReportModule csv, ReportModule rss, ReportModule sql,
ReportModule tab, RoadmapModule, RoadmapModule ics, SearchModule, TicketModule, TicketModule csv,
TicketModule diff, TicketModule rss, TicketModule tab, TimelineModule, TimelineModule rss, WikiModule,
WikiModule diff, WikiModule history, WikiModule txt, AdminModule basics, AdminModule logging,
AdminModule perm, AdminModule plugin, AdminModule components, AdminModule milestones, AdminModule priority,
AdminModule resolution, AdminModule severity, AdminModule type, AdminModule versions"""

HELPDESK = """checklist_templates dashboard datatables_ticket_list email_ignore help_context home kanban
kb_category kb_index list my-tickets report_index rss_activity rss_index rss_queue rss_unassigned rss_user
rss_user_queue run_report saved_searches_list system_settings ticket_cc timeline_ticket_list user_settings
user_tickets-list view"""

ARGUS = """about destination-list filter-list incident-detail incident-filter incident-list
incident-list-kiosk incident-table-preview notificationprofile-list plannedmaintenance-list search-tags
select-filter sourcesystem-list sourcesystemtype-list timeslot-list user-preferences"""

RQ = "job_info job_view jobs_overview list_jobs list_queues list_workers queues_overview workers_overview"

# RQ Dashboard's script joins the URLs of these from pieces, which a crawl does not follow.
BEHIND_JOINED_URLS = {"job_info", "job_view", "list_jobs", "list_queues", "list_workers"}

HANDLERS = {
    "trac": {" ".join(name.split()) for name in TRAC.split(",")},
    "helpdesk": set(HELPDESK.split()),
    "argus": set(ARGUS.split()),
    "rq": set(RQ.split()),
}
